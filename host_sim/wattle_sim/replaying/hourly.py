"""Hourly readings do not say which half of the hour the energy fell in. Does a tariff need to know?"""

import random
from array import array
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

from wattle_sim.errors import WattleError
from wattle_sim.intervals.site import Site
from wattle_sim.results import Bill

# Far over any tariff's minimum demand, and within the meter's range when three channels are added.
_TRIAL_WH = range(1_000_000, 3_000_000)


def check_hours_suffice(site: Site, tariff_id: str, bills_of: Callable[[Site], list[Bill]]) -> None:
    """The core is asked, so that no list of tariff shapes is kept: it bills the same made-up hours twice."""
    halves = site.hour_halves
    starts = [index for index in range(len(halves) - 1) if halves[index] == 1 and halves[index + 1] == 2]
    if not starts:
        return
    numbers = random.Random(0)
    even, uneven = {}, {}
    for name in site.channels:
        even[name], uneven[name] = (array("i", [0]) * len(halves) for _ in range(2))
        for start, wh in zip(starts, numbers.choices(_TRIAL_WH, k=len(starts)), strict=True):
            even[name][start] = even[name][start + 1] = wh
            uneven[name][start] = 2 * wh
    trials = (replace(site, channels=channels, quality=b"A" * len(halves)) for channels in (even, uneven))
    for one, other in zip(*map(bills_of, trials), strict=True):
        if reason := _difference(one, other):
            raise WattleError(
                f"{site.title}: the readings are hourly, and {tariff_id} needs half-hours: {reason}. "
                "Ask for data at 30 minutes or finer"
            )


def _difference(one: Bill, other: Bill) -> str | None:
    if one.strikes != other.strikes:
        return "its peak allowance is counted in hours that begin half-way through the file's"
    line = next((a or b for a, b in zip_longest(one.lines, other.lines) if a != b), None)
    if not line:
        return None
    if one.demand != other.demand and "kWh" not in line.unit:
        return f"its line {line.label!r} charges for demand, which is measured by the half-hour"
    return f"the rate of its line {line.label!r} starts or stops half-way through one of the file's hours"
