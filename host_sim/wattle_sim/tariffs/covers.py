"""Sets of half-hours that repeat each year, as bit masks."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import and_, or_

from wattle.core.calendar import ALL_MONTHS, SLOTS
from wattle.core.timetable import DAY_TYPES

WHOLE_DAY = (1 << SLOTS) - 1
_WHOLE_WEEK = (1 << SLOTS * DAY_TYPES) - 1
MONTH_STARTS = range(0, 12 * 32, 32)


def bits(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def slots_on(week: int, day_type: int) -> int:
    return week >> day_type * SLOTS & WHOLE_DAY


@dataclass(frozen=True)
class Cover:
    """From each of `dates` until the next, the week beside it holds.

    A date is as in the core's calendar, and the first is 0. A week has 48 bits for each type of day.
    """

    dates: tuple[int, ...] = (0,)
    weeks: tuple[int, ...] = (0,)

    @classmethod
    def of(cls, steps: Iterable[tuple[int, int]]) -> "Cover":
        dates: list[int] = []
        weeks: list[int] = []
        for date, week in steps:
            if not weeks or week != weeks[-1]:
                dates.append(date)
                weeks.append(week)
        return cls(tuple(dates), tuple(weeks))

    def week_on(self, date: int) -> int:
        return self.weeks[bisect_right(self.dates, date) - 1]

    def _joined(self, other: "Cover", join: Callable[[int, int], int]) -> "Cover":
        dates = sorted({*self.dates, *other.dates})
        return Cover.of((date, join(self.week_on(date), other.week_on(date))) for date in dates)

    def __or__(self, other: "Cover") -> "Cover":
        return self._joined(other, or_)

    def __and__(self, other: "Cover") -> "Cover":
        return self._joined(other, and_)

    def __invert__(self) -> "Cover":
        return Cover(self.dates, tuple(week ^ _WHOLE_WEEK for week in self.weeks))

    def __bool__(self) -> bool:
        return any(self.weeks)

    def days(self) -> set[int]:
        """The distinct days, each a mask of its slots."""
        return {slots_on(week, day_type) for week in self.weeks for day_type in range(DAY_TYPES)}

    def first(self) -> tuple[int, int, int]:
        """The earliest date, type of day and slot that is covered."""
        date, week = next(step for step in zip(self.dates, self.weeks, strict=True) if step[1])
        return date, *divmod((week & -week).bit_length() - 1, SLOTS)

    def season(self) -> tuple[int, tuple[int, ...]]:
        """As a charge holds it: the months that start in season, and the dates within months that flip it."""
        if all(self.weeks) or not self:
            return ALL_MONTHS, ()
        months = sum(1 << month for month, date in enumerate(MONTH_STARTS) if self.week_on(date))
        steps = zip(self.dates[1:], self.weeks[1:], self.weeks, strict=False)
        return months, tuple(date for date, week, before in steps if date % 32 and bool(week) != bool(before))


NOWHERE = Cover()
EVERYWHERE = ~NOWHERE
