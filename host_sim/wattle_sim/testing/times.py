"""Times and lengths of time, as a test writes them."""

from datetime import date, datetime, time, timedelta, timezone
from typing import TypedDict

from wattle_sim.errors import WattleError
from wattle_sim.provision.setup import CLOCK_YEARS
from wattle_sim.simulator.actions import ms_of, time_of

When = str | date

_UNIT_MS = {"days": 86_400_000, "hours": 3_600_000, "minutes": 60_000, "seconds": 1000}


class Span(TypedDict, total=False):
    """Lengths, which add up, or else the time at which to stop."""

    days: float
    hours: float
    minutes: float
    seconds: float
    until: When


def standard_ms(when: When, utc_offset_minutes: int) -> int:
    """A time with no offset is in the tariff's standard time already."""
    try:
        moment = datetime.fromisoformat(when.strip()) if isinstance(when, str) else when
    except ValueError:
        moment = None
    if not isinstance(moment, date):
        raise WattleError(f'{when!r} is not a time: write it like "2021-03-01 10:00"')
    if moment.year not in CLOCK_YEARS:
        raise WattleError(f"the meter's clock runs from 2000 to 2099, not {when}")
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    if moment.tzinfo:
        moment = moment.astimezone(timezone(timedelta(minutes=utc_offset_minutes)))
    return ms_of(moment.replace(tzinfo=None))


def end_ms(span: Span, now_ms: int, utc_offset_minutes: int) -> int:
    for name in span.keys() - {*_UNIT_MS, "until"}:
        raise TypeError(f"unexpected argument {name!r}: a span is {', '.join(_UNIT_MS)} or until")
    if "until" in span:
        if len(span) > 1:
            raise WattleError("give a length of time or `until`, not both")
        at_ms = standard_ms(span["until"], utc_offset_minutes)
    else:
        at_ms = now_ms + sum(round(amount(name, count) * _UNIT_MS[name]) for name, count in span.items())
    if at_ms < now_ms:
        raise WattleError(f"until: it is already {time_of(now_ms)}, and time only goes forward")
    if at_ms >= ms_of(datetime(CLOCK_YEARS.stop, 1, 1)):
        raise WattleError("the meter's clock stops at the end of 2099")
    return at_ms


def amount(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 10**12:
        raise WattleError(f"{name}: expected a number, 0 or more, not {value!r}")
    return value
