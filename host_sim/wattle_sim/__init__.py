"""The Wattle test bench. The names here are its public Python API; docs/python-api.md describes them."""

from wattle_sim.errors import WattleError
from wattle_sim.intervals import Site, iter_sites, read_intervals
from wattle_sim.replaying.replay import replay
from wattle_sim.results import Bill, Line, SiteResult
from wattle_sim.tariffs import Tariff, load_tariff
from wattle_sim.tariffs.changes import TariffChange

__all__ = [
    "Bill",
    "Line",
    "Site",
    "SiteResult",
    "Tariff",
    "TariffChange",
    "WattleError",
    "iter_sites",
    "load_tariff",
    "read_intervals",
    "replay",
]
