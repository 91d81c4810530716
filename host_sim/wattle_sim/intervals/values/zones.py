"""Time zones, and the instants that a wall clock's reading can mean.

A minute counts from the start of the proleptic calendar, so that `minute // 1440` is a date's ordinal.
"""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from wattle_sim.errors import WattleError

MINUTES_PER_DAY = 1440

_ABBREVIATIONS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "awst": 480,
    "acst": 570,
    "aest": 600,
    "nem": 600,
    "acdt": 630,
    "aedt": 660,
}


def fixed_offset_minutes(name: str) -> int | None:
    """For +08:00, +0800, UTC+8 or AWST."""
    name = name.strip().lower()
    match = re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d{1,2}):?([0-5]\d)?", name)
    if not match or int(match[2]) > 14:
        return _ABBREVIATIONS.get(name)
    return (int(match[2]) * 60 + int(match[3] or 0)) * (-1 if match[1] == "-" else 1)


@lru_cache(maxsize=64)
def zone_named(name: str) -> tzinfo:
    minutes = fixed_offset_minutes(name)
    if minutes is not None:
        return timezone(timedelta(minutes=minutes))
    import zoneinfo

    for spelling in (name.strip(), name.strip().title(), f"Australia/{name.strip().title()}"):
        try:
            return zoneinfo.ZoneInfo(spelling)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            continue
    raise WattleError(
        f"unknown time zone {name!r}: give an offset (+08:00), AEST or a name (Australia/Sydney)"
    )


def wall_time(minute: int) -> datetime:
    return datetime.min + timedelta(minutes=minute - MINUTES_PER_DAY)


def spelled(minute: int) -> str:
    return f"{wall_time(minute):%Y-%m-%d %H:%M}"


def offsets_at(zone: tzinfo, minute: int) -> tuple[int, ...]:
    """The offsets in force when the clock reads this, earlier instant first: none if it skips the reading."""
    moment = wall_time(minute)
    first, second = (
        (zone.utcoffset(moment.replace(fold=fold)) or timedelta()) // timedelta(minutes=1) for fold in (0, 1)
    )
    return (first,) if first == second else (first, second) if first > second else ()


def midnight_offset(zone: tzinfo, day: int) -> int:
    minute = day * MINUTES_PER_DAY
    return (offsets_at(zone, minute) or offsets_at(zone, minute - 120))[0]


def clock_change_advice(minute: int) -> str:
    """Advice if south-eastern Australian clocks skip or repeat this reading, or nothing."""
    if len(offsets_at(zone_named("Australia/Sydney"), minute)) == 1:
        return ""
    return (
        "clocks changed then: if the file is in local time, give its zone, as in --timezone Australia/Sydney"
    )
