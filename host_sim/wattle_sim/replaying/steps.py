"""Turning a site's data into the firmware's replay steps, a day at a time."""

from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import chain, groupby, repeat
from struct import Struct

from wattle.core.calendar import SLOTS
from wattle.core.registers import (
    CONTROLLED,
    CONTROLLED_IN_IMPORT,
    EXPORT,
    FIRST_BAND,
    MAX_HALF_HOUR_WH,
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
)
from wattle.core.timetable import DAY_TYPES
from wattle_sim.days import date_of, day_of
from wattle_sim.errors import WattleError
from wattle_sim.intervals.site import CHANNELS, MISSING, MeterRead, Site
from wattle_sim.replaying.runtimes import Step
from wattle_sim.tariffs import Tariff
from wattle_sim.tariffs.compiler import OUTSIDE_WINDOW

_DAY = Struct(f"{SLOTS}i")
_FIXED_REGISTERS = {
    "controlled": CONTROLLED,
    "export": EXPORT,
    "reactive_import": REACTIVE_IMPORT,
    "reactive_export": REACTIVE_EXPORT,
}


def interval_steps(site: Site) -> Iterator[Step]:
    """A step for each day. A day with gaps is cut into the runs that were measured."""
    first_day = day_of(site.first_day)
    # An export-only site still has an import channel, of zeros.
    channels = {"import": array("i", [0]) * len(site.quality)} | site.channels
    columns = (
        _DAY.iter_unpack(array("i", channels[name])) if name in channels else repeat(None)
        for name in CHANNELS
    )
    days = zip(repeat("add"), range(first_day, first_day + site.days), repeat(0), *columns, repeat(0))
    if MISSING not in site.quality:
        return days
    return chain.from_iterable(
        _measured_runs(step, site.quality, (step[1] - first_day) * SLOTS) for step in days
    )


def _measured_runs(whole_day: Step, quality: bytes, midnight: int) -> Iterator[Step]:
    """A half-hour in which nothing was measured is left out, so the meter counts it as missing."""
    name, day, _, *columns, _ = whole_day
    quality = quality[midnight : midnight + SLOTS]
    if MISSING not in quality:
        yield whole_day
        return

    def is_measured(slot: int) -> bool:
        return quality[slot] != MISSING[0] or any(values[slot] for values in columns if values)

    for slots in (list(run) for measured, run in groupby(range(SLOTS), is_measured) if measured):
        start, stop = slots[0], slots[-1] + 1
        parts = (values and values[start:stop] for values in columns)
        yield (name, day, start, *parts, quality.count(MISSING, start, stop))


def reading_steps(site: Site, first_day: int, last_day: int, tariff: Tariff) -> Iterator[Step]:
    """Each read is spread evenly over its days, to the Wh. A read's channel may also be a band's name."""
    if tariff.program.primary.demand_rules:
        raise WattleError(f"{tariff.id} charges for demand, which needs half-hour data, not meter reads")
    if tariff.program.primary.allowance_rule:
        raise WattleError(
            f"{tariff.id} has an hourly peak allowance, which needs half-hour data, not meter reads"
        )
    by_day: dict[int, Counter[int]] = {}
    bands_by_month = _bands_by_month(tariff)
    for read in site.reads:
        days = _days_of(read, tariff, bands_by_month)
        if not 0 <= read.wh <= len(days) * SLOTS * MAX_HALF_HOUR_WH:
            raise WattleError(f"{site.title}: {read.wh:,} Wh of {read.channel} is outside the meter's range")
        # A band's read also vouches for its days that are out of season.
        for day in range(day_of(read.first_day), day_of(read.last_day) + 1):
            by_day.setdefault(day, Counter())
        for index, day in enumerate(days):
            wh = read.wh * (index + 1) // len(days) - read.wh * index // len(days)
            for register in _registers(read.channel, tariff, bands_by_month, day):
                by_day[day][register] += wh
    for day in sorted(by_day):
        if first_day <= day <= last_day:
            yield ("add_reading", day, sorted(by_day[day].items()))


def _bands_by_month(tariff: Tariff) -> list[set[int]]:
    plans, names = tariff.program.plans, tariff.program.primary.band_names
    return [
        {
            band
            for day in range(DAY_TYPES)
            for band in set(plans.row(month, day)[0])
            if names[band] != OUTSIDE_WINDOW
        }
        for month in range(12)
    ]


def _days_of(read: MeterRead, tariff: Tariff, bands_by_month: list[set[int]]) -> list[int]:
    days = list(range(day_of(read.first_day), day_of(read.last_day) + 1))
    names = tariff.program.primary.band_names
    if read.channel in CHANNELS:
        return days
    if read.channel not in names:
        raise WattleError(f"{tariff.id} has no band {read.channel!r}: its bands are {', '.join(names)}")
    in_season = [day for day in days if names.index(read.channel) in bands_by_month[date_of(day).month - 1]]
    if read.wh and not in_season:
        raise WattleError(f"{tariff.id} has no {read.channel} time from {read.first_day} to {read.last_day}")
    return in_season


def _registers(channel: str, tariff: Tariff, bands_by_month: list[set[int]], day: int) -> list[int]:
    names = tariff.program.primary.band_names
    if channel in _FIXED_REGISTERS and (channel != "controlled" or tariff.secondary):
        return [_FIXED_REGISTERS[channel]]
    if channel not in CHANNELS:
        return [FIRST_BAND + names.index(channel)]
    if any(len(bands) > 1 for bands in bands_by_month):
        raise WattleError(
            f"{tariff.id} is a time-of-use tariff, which needs half-hour data: a meter read does not say "
            f"how much fell in each of {', '.join(names)} (`wattle quote --band` takes them one by one)"
        )
    (band,) = bands_by_month[date_of(day).month - 1]
    return [FIRST_BAND + band] + ([CONTROLLED_IN_IMPORT] if channel == "controlled" else [])
