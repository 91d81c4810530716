"""Things that happen to a simulated board at set times."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

from wattle_sim.intervals.site import MISSING, Site
from wattle_sim.simulator.rig.bench import DAY_MS, HALF_HOUR_MS

_EPOCH = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)


@dataclass(frozen=True)
class Action:
    """`command` is a name and its arguments, for `SimulatedBoard.call`. `where` starts any message."""

    at_ms: int
    command: tuple[Any, ...]
    where: str = ""


def ms_of(when: datetime) -> int:
    return (when - _EPOCH) // _MILLISECOND


def time_of(ms: int) -> datetime:
    return _EPOCH + ms * _MILLISECOND


def span_ms(site: Site) -> range:
    start_ms = ms_of(datetime.combine(site.first_day, time()))
    return range(start_ms, start_ms + site.days * DAY_MS)


def outage(start_ms: int, stop_ms: int, warned: bool = True) -> list[Action]:
    return [Action(start_ms, ("power_off", warned)), Action(stop_ms, ("power_on",))]


def power_cuts(site: Site, count: int, seed: int, warned: bool) -> Iterator[Action]:
    """Cuts that take no time, each at a different second."""
    for at_ms in random.Random(seed).sample(span_ms(site)[::1000], count):
        yield from outage(at_ms, at_ms, warned)


def gap_actions(site: Site) -> Iterator[Action]:
    """A meter misses half-hours only while off. One with some energy is off for its first second."""
    span = span_ms(site)
    for gap in re.finditer(MISSING + b"+", site.quality):
        off_ms = None
        for index in range(*gap.span()):
            at_ms = span[index * HALF_HOUR_MS]
            off_ms = at_ms if off_ms is None else off_ms
            if any(wh[index] for wh in site.channels.values()):
                yield from outage(off_ms, at_ms + 1000)
                off_ms = None
        if off_ms is not None:
            yield from outage(off_ms, min(span.start + gap.end() * HALF_HOUR_MS, span.stop - 1000))
