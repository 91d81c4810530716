"""Loads that no such site could have. They are the last sign of a file that was misread."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from wattle.core.calendar import SLOTS
from wattle_sim.intervals.site import Site
from wattle_sim.intervals.streams.channels import phrase
from wattle_sim.intervals.streams.shapes import is_daylight_only
from wattle_sim.results import Bill
from wattle_sim.tariffs import Tariff

_HOME_KW = 70  # three phases of 100 A at 230 V
_HOME_MEAN_KW = 25
_SMALL_SITE_KW = 1000
_WEEK = 7 * SLOTS  # enough to clear nearly every site
_CHECK = "check how the file was read with `wattle convert`"


def load_warnings(site: Site, tariff: Tariff, bills: list[Bill]) -> Iterator[str]:
    """The bills already hold the totals and the greatest demand, which saves a pass over the half-hours."""
    measured = max(1, sum(bill.days * SLOTS - bill.missing_intervals for bill in bills))
    means_wh = {name: sum(bill.energy_wh[name] for bill in bills) // measured for name in bills[0].energy_wh}
    peak_w = max(bill.max_demand_w for bill in bills)
    entry = tariff.primary.entry
    is_large = tariff.annual_from_wh or entry.demand
    who, most_kw, most_mean_kw = "a site on this tariff", _SMALL_SITE_KW, _SMALL_SITE_KW // 2
    if entry.residential:
        who, most_kw, most_mean_kw = "a home", _HOME_KW, _HOME_MEAN_KW
    advice = f"{_CHECK}: it may hold running totals (--column values=totals), or Wh (--column unit=Wh)"
    if entry.residential or not is_large:
        channel = max(means_wh, key=means_wh.__getitem__)
        if peak_w > most_kw * 1000:
            yield f"implausible load: it reaches {peak_w // 1000:,} kW, more than {who} can draw; {advice}"
            return
        if means_wh[channel] * 2 > most_mean_kw * 1000:
            daily = f"{means_wh[channel] * SLOTS // 1000:,} kWh a day"
            yield f"implausible load: {phrase(channel)} averages {daily}, too much for {who}; {advice}"
            return
    used = site.channels.get("import")
    if used and _only_rises(used):
        yield f"implausible load: import rises for days on end, and never falls; {advice}"
    elif used and all(is_daylight_only(used[:stop], site.quality[:stop]) for stop in (_WEEK, None)):
        yield (
            f"implausible load: import is nil every night, as solar export is; {_CHECK}, "
            "and see --channel NAME=export"
        )


def _only_rises(wh: Sequence[int]) -> bool:
    measured = filter(None, wh)
    if not all(earlier <= later for earlier, later in pairwise(measured)):
        return False
    return len(set(wh)) > 2 * SLOTS
