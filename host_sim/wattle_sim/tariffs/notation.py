"""Reading rates, amounts, times, days and dates as a schedule prints them."""

import re
from datetime import date
from fractions import Fraction
from functools import lru_cache

from wattle.core.calendar import LAST_DAY, SLOTS, days_in_month
from wattle_sim.days import day_of
from wattle_sim.tariffs.places import TableError

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
WHOLE_YEAR = (1 << 12 * 32) - 1
_LEAP_DAY = 32 + 28  # it stays in the season of the day before

# Bits 0-6 are Monday to Sunday; bits 7-13 are the same days when they are public holidays.
_EITHER_WAY = 1 | 1 << 7
DAY_GROUPS = {
    "all": 0x7F * _EITHER_WAY,
    "weekdays": 0x1F * _EITHER_WAY,
    "weekends": 0x60 * _EITHER_WAY,
    "workdays": 0x1F,
    "holidays": 0x7F << 7,
    "non-holidays": 0x7F,
}

_NUMBER = r"\d{1,12}(?:\.\d{1,30})?"
_RATE = re.compile(rf"(-?)\s*(\$?)\s*(-?{_NUMBER})\s*(\$|c|¢|%)?((?:\s*/\s*[a-z]+)*)", re.IGNORECASE)
_AMOUNT = re.compile(rf"({_NUMBER})\s*([a-z]+)(?:\s*/\s*([a-z]+))?", re.IGNORECASE)
_SPAN = re.compile(r"(\d{1,2}):(\d\d)\s*[-\u2013]\s*(\d{1,2}):(\d\d)")
_MILLIONTHS = {"$": 1_000_000, "c": 10_000, "¢": 10_000, "%": 10_000}


def number(text: int | str) -> Fraction:
    if not re.fullmatch(f"-?{_NUMBER}", str(text).strip()):
        raise TableError(f"{text!r} is not a number: write it like 1234.5")
    return Fraction(str(text))


def whole(value: Fraction, text: str, smallest: str) -> int:
    if value.denominator != 1:
        raise TableError(f"{text!r} would lose precision: the smallest step is {smallest}")
    return value.numerator


@lru_cache(maxsize=4096)
def rate(text: str, *forms: str) -> tuple[int, tuple[str, ...]]:
    """Millionths of a dollar, and the units that they are for. `forms` are examples of what is allowed.

    In a form, the unit `unit` stands for any word.
    """
    match = _RATE.fullmatch(text.strip())
    if match and bool(match[2]) != bool(match[4]) and not (match[1] and match[3].startswith("-")):
        symbol = (match[2] or match[4]).lower()
        units = tuple(unit.strip() for unit in match[5].split("/")[1:])
        if any(_fits(symbol, units, form) for form in forms):
            value = Fraction(match[1] + match[3]) * _MILLIONTHS[symbol]
            return whole(value, text, "0.0001%" if symbol == "%" else "0.0001 c"), units
    raise TableError(f"cannot read the rate {text!r}: write it like {' or '.join(map(repr, forms))}")


def _fits(symbol: str, units: tuple[str, ...], form: str) -> bool:
    wanted = form.lower().split("/")[1:]
    return (
        (symbol == "%") == form.endswith("%")
        and len(units) == len(wanted)
        and all(want in ("unit", unit.lower()) for unit, want in zip(units, wanted, strict=True))
    )


def amount(text: str, unit: str, periods: tuple[str, ...] = ("",)) -> tuple[int, str]:
    """Thousandths of `unit` (so Wh, W or VA), and the period that they are for."""
    match = _AMOUNT.fullmatch(text.strip())
    if not match or match[2].lower() != unit.lower() or (match[3] or "").lower() not in periods:
        forms = " or ".join(f"'20 {unit}/{period}'" if period else f"'20 {unit}'" for period in periods)
        raise TableError(f"cannot read the amount {text!r}: write it like {forms}")
    return whole(Fraction(match[1]) * 1000, text, f"0.001 {unit}"), (match[3] or "").lower()


def slots(text: str) -> frozenset[int]:
    """Half-hours that start within spans such as "07:00-09:00, 22:00-06:00". Empty text is all day."""
    if not text.strip():
        return frozenset(range(SLOTS))
    found: set[int] = set()
    for span in text.split(","):
        match = _SPAN.fullmatch(span.strip())
        if not match:
            raise TableError(f"cannot read the times {span.strip()!r}: write them like '16:00-21:00'")
        start, end = _slot(match[1], match[2]), _slot(match[3], match[4])
        if start == end:
            raise TableError(f"{span.strip()!r} is empty: all day is '00:00-24:00'")
        found.update(slot % SLOTS for slot in range(start, end if end > start else end + SLOTS))
    return frozenset(found)


def _slot(hour: str, minute: str) -> int:
    slot = int(hour) * 2 + (minute == "30")
    if minute not in ("00", "30") or slot > SLOTS:
        raise TableError(f"{hour}:{minute} is not on a half-hour from 00:00 to 24:00")
    return slot


def slot_text(slot: int) -> str:
    return f"{slot // 2:02}:{slot % 2 * 30:02}"


def _cycle(text: str, names: tuple[str, ...], others: list[str]) -> list[int]:
    """Positions in a span such as "dec-feb", which may wrap round."""
    ends = [end.strip() for end in re.split("[-\u2013]", text)]
    if len(ends) > 2 or not all(end in names for end in ends):
        example = f"{names[0]}-{names[4]}"
        raise TableError(
            f"cannot read {text!r}: use {', '.join([*others, names[0]])} or a span like {example}"
        )
    first, last = names.index(ends[0]), names.index(ends[-1])
    return [(first + step) % len(names) for step in range((last - first) % len(names) + 1)]


def opening_month(text: str, seasons: dict[str, str]) -> int:
    """The month that a season is written to start with, January being 0."""
    span = (seasons.get(text, text).lower().strip() or "jan").split(",")[0]
    return _dates_of(_ends(span)[0]).start // 32


def _ends(span: str) -> list[str]:
    return [end.strip() for end in re.split(r"\.\." if ".." in span else "[-\u2013]", span)]


def season(text: str, seasons: dict[str, str]) -> int:
    """A bit for each date in the year, numbered as in the core's calendar. Empty text is all year."""
    return _season(seasons.get(text, text).lower().strip(), tuple(seasons))


@lru_cache(maxsize=512)
def _season(text: str, names: tuple[str, ...]) -> int:
    dates = 0
    for span in (text or "jan-dec").split(","):
        found = [_dates_of(end) for end in _ends(span)]
        if len(found) > 2 or not all(found):
            raise TableError(
                f"cannot read {span.strip()!r}: use {', '.join([*names, 'jan'])} "
                "or a span like jan-may or 15 nov-14 mar"
            )
        start, stop = found[0].start, found[-1].stop
        if start == _LEAP_DAY:
            if found[0] == found[-1]:
                raise TableError("29 Feb cannot be a season by itself: it goes with the day before")
            start = 2 * 32
        dates |= (1 << stop) - (1 << start) + (WHOLE_YEAR if stop <= start else 0)
    return dates & WHOLE_YEAR


def _dates_of(text: str) -> range:
    """Of "nov", "15 nov" or "11-15". A month's last day runs to its end, and February's is the 28th."""
    if text in MONTHS:
        return range(MONTHS.index(text) * 32, MONTHS.index(text) * 32 + 32)
    if (match := re.fullmatch(r"(\d\d?) *([a-z]+)", text)) and match[2] in MONTHS:
        month, day_of_month = MONTHS.index(match[2]), int(match[1])
    elif match := re.fullmatch(r"(0[1-9]|1[0-2])-(\d\d)", text):
        month, day_of_month = int(match[1]) - 1, int(match[2])
    else:
        return range(0)
    if not 1 <= day_of_month <= days_in_month(2024 * 12 + month):
        raise TableError(f"there is no day {day_of_month} in {MONTHS[month].title()}")
    is_last = day_of_month >= days_in_month(2023 * 12 + month)
    return range(month * 32 + day_of_month - 1, month * 32 + (32 if is_last else day_of_month))


def date_in_year_text(date_in_year: int) -> str:
    month = date_in_year // 32
    return f"{min(date_in_year % 32 + 1, days_in_month(2023 * 12 + month))} {MONTHS[month].title()}"


def day_types(text: str) -> int:
    mask = 0
    for word in (text.lower().strip() or "all").split(","):
        word = word.strip()
        mask |= DAY_GROUPS.get(word) or sum(
            _EITHER_WAY << day for day in _cycle(word, WEEKDAYS, list(DAY_GROUPS))
        )
    return mask


def day(value: str | date) -> int:
    try:
        found = day_of(value if isinstance(value, date) else date.fromisoformat(value.strip()))
    except ValueError:
        raise TableError(f"{value!r} is not a date: write it like 2021-01-31") from None
    if not 0 <= found <= LAST_DAY:
        raise TableError(f"{value} is outside 1970 to 2148")
    return found


def days(text: str) -> list[int]:
    return sorted({day(each) for each in text.split(",") if each.strip()})
