"""Reading and writing interval files."""

from wattle_sim.intervals.reader import iter_sites, read_intervals
from wattle_sim.intervals.site import MeterRead, Site

__all__ = ["MeterRead", "Site", "iter_sites", "read_intervals"]
