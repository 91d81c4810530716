"""Compiling bands and windows into day plans."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from wattle.core.calendar import SLOTS
from wattle.core.image import MAX_MID_MONTH_DATES
from wattle.core.timetable import DAY_TYPES
from wattle_sim.tariffs import notation
from wattle_sim.tariffs.covers import MONTH_STARTS, NOWHERE, Cover, bits, slots_on
from wattle_sim.tariffs.places import TableError, at
from wattle_sim.tariffs.schema import Usage, Window


def cover_of(window: Window, seasons: dict[str, str]) -> Cover:
    with at("season"):
        dates = notation.season(window.season, seasons)
    return _cover(dates, window.days, window.times)


@lru_cache(maxsize=4096)
def _cover(dates: int, days: str, times: str) -> Cover:
    with at("days"):
        day_types = notation.day_types(days)
    with at("times"):
        slots = sum(1 << slot for slot in notation.slots(times))
    week = sum(slots << day_type * SLOTS for day_type in bits(day_types))
    changes = bits((dates ^ dates << 1 | 1) & notation.WHOLE_YEAR)
    return Cover.of((date, week if dates >> date & 1 else 0) for date in changes)


def entry_cover(entry: Window, also: list[Window], seasons: dict[str, str]) -> Cover | None:
    """An entry's own window with its further ones. None if it has neither."""
    cover = cover_of(entry, seasons) if entry.season or entry.days or entry.times else None
    for window in also:
        cover = cover_of(window, seasons) | (cover or NOWHERE)
    return cover


def _first_moment(cover: Cover) -> str:
    date, day_type, slot = cover.first()
    day = notation.WEEKDAYS[day_type % 7].title() + (" public holidays" if day_type >= 7 else "")
    when = (
        f"from {notation.date_in_year_text(date)}"
        if date % 32
        else f"in {notation.MONTHS[date // 32].title()}"
    )
    return f"{notation.slot_text(slot)} on {day} {when}"


def band_covers(bands: Sequence[Usage], seasons: dict[str, str], allow_gaps: bool = False) -> list[Cover]:
    """Each half-hour must be in exactly one band. A band with no window takes all other times."""
    covers: dict[int, Cover] = {}
    taken = NOWHERE
    for index, band in enumerate(bands):
        with at(f"[{index}]"):
            cover = entry_cover(band, band.also, seasons)
            if cover is None:
                continue
            if cover & taken:
                other = next(other for other in covers if cover & covers[other])
                raise TableError(
                    f"{band.name} overlaps {bands[other].name} at {_first_moment(cover & covers[other])}"
                )
        covers[index] = cover
        taken |= cover
    rest = ~taken
    others = [index for index in range(len(bands)) if index not in covers]
    if len(others) > 1:
        names = " and ".join(bands[index].name for index in others)
        raise TableError(f"{names} overlap: only one band can leave out its times")
    if rest and not (others or allow_gaps):
        raise TableError(f"there is a gap: no band covers {_first_moment(rest)}")
    return [covers.get(index, rest) for index in range(len(bands))]


@dataclass(frozen=True)
class Plans:
    """The distinct days, each a row of bands and a row of window masks, and each kind of day's plan.

    `numbers` has a week for each month, and then one for each of `mid_month_dates`.
    """

    rows: list[tuple[bytes, bytes]]
    numbers: bytes
    mid_month_dates: list[int]

    def bands_in_season(self, day: datetime.date) -> list[int]:
        month, days_in = day.month - 1, day.day - 1
        parts = [12 + at for at, each in enumerate(self.mid_month_dates) if 0 <= each - month * 32 <= days_in]
        start = max([month, *parts]) * DAY_TYPES
        return sorted(
            {band for number in set(self.numbers[start : start + DAY_TYPES]) for band in self.rows[number][0]}
        )

    @cached_property
    def depend_on_holidays(self) -> bool:
        weeks = range(0, len(self.numbers), DAY_TYPES)
        return any(self.numbers[at : at + 7] != self.numbers[at + 7 : at + DAY_TYPES] for at in weeks)


@lru_cache(maxsize=1024)
def day_plans(bands: tuple[Cover, ...], windows: tuple[tuple[int, Cover], ...] = ()) -> Plans:
    """Each of `windows` comes with its bit."""
    covers = [*bands, *(cover for _, cover in windows)]
    mid_month_dates = sorted({date for cover in covers for date in cover.dates if date % 32})
    if len(mid_month_dates) > MAX_MID_MONTH_DATES:
        raise TableError(
            f"seasons change mid-month on {len(mid_month_dates)} dates; the limit is {MAX_MID_MONTH_DATES}"
        )
    days: dict[tuple[int, ...], int] = {}
    numbers_by_weeks: dict[tuple[int, ...], list[int]] = {}
    numbers: list[int] = []
    for date in (*MONTH_STARTS, *mid_month_dates):
        weeks = tuple(cover.week_on(date) for cover in covers)
        if weeks not in numbers_by_weeks:
            numbers_by_weeks[weeks] = [
                days.setdefault(tuple(slots_on(week, day_type) for week in weeks), len(days))
                for day_type in range(DAY_TYPES)
            ]
        numbers += numbers_by_weeks[weeks]
    if len(days) > 255:
        raise TableError(f"there are {len(days)} different kinds of day; the limit is 255")
    window_bits = [bit for bit, _ in windows]
    rows = [(_row(range(len(bands)), day), _row(window_bits, day[len(bands) :])) for day in days]
    return Plans(rows, bytes(numbers), mid_month_dates)


def _row(values: Sequence[int], slot_masks: Sequence[int]) -> bytes:
    row = bytearray(SLOTS)
    for value, slots in zip(values, slot_masks, strict=False):
        for slot in bits(slots) if value else ():
            row[slot] |= value
    return bytes(row)
