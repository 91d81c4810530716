"""A tariff's terms, in the words that the oracles share. Nothing here comes from the product."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

ALL_YEAR = tuple(range(1, 13))


@dataclass(frozen=True)
class Window:
    """Hours from `start` up to `end`, on "all" days, "weekdays", "workdays" or "non-holidays".

    `dates` is a first and a last (month, day), for a season that is not made of whole months.
    """

    start: float = 0
    end: float = 24
    days: str = "all"
    months: tuple = ALL_YEAR
    dates: tuple = ((1, 1), (12, 31))

    def in_season(self, day):
        (first, last), date = self.dates, (day.month, day.day)
        return day.month in self.months and (
            first <= date <= last if first <= last else not last < date < first
        )

    def holds(self, clock, holidays=()):
        hour = clock.hour + clock.minute / 60
        within = self.start <= hour < self.end if self.start < self.end else not self.end <= hour < self.start
        return (
            within
            and self.in_season(clock)
            and not (self.days in ("weekdays", "workdays") and clock.weekday() > 4)
            and not (self.days in ("workdays", "non-holidays") and clock.date() in holidays)
        )


@dataclass(frozen=True)
class Band:
    """`rates` are c/kWh, one for each block. `limits` are running totals of kWh `per` day, month or stay.

    With `per` "each day" they start again daily, and are not averaged over the bill.
    """

    name: str
    rates: str
    window: Window = Window()
    limits: tuple = ()
    per: str = "day"


@dataclass(frozen=True)
class Demand:
    """`rate` is cents for each kW or kVA, `per` "month", "day", or "day of each month" on that month's peak.

    `measure` is "kW", "kVA", "kVA at maximum kW" or "top four days".
    """

    name: str
    rate: Fraction
    window: Window = Window()
    measure: str = "kW"
    per: str = "month"
    threshold: int = 0
    floor: int = 0
    outside: Window | None = None
    less_the_excluded: bool = False
    rolling: bool = False
    hot_days_only: bool = False


@dataclass(frozen=True)
class Allowance:
    kwh: Fraction
    rebate_cents: int
    window: Window  # its months are in order, from the one that opens the peak period


class Extra(NamedTuple):
    name: str
    units: Fraction
    rate: Fraction  # for each unit
    per_days: int
    window: Window = Window()


@dataclass(frozen=True)
class Terms:
    """Money is in cents. The first band whose window holds a half-hour takes it."""

    id: str
    bands: tuple
    supply: str = ""  # a day; or one for each 20,000 kWh a year; or a day, week, fortnight and quarter
    demands: tuple = ()
    extras: tuple = ()  # each an Extra, or its fields
    minimum: str = ""
    feed_in: int = 0
    feed_in_bands: tuple = ()
    discounts: tuple = ()  # (percent, the words that end the names of the lines that it is of)
    interruptible: Window | None = None
    allowance: Allowance | None = None
    local_clock: bool = False
    local_relay: bool = False
    settings: dict = field(default_factory=dict)

    @property
    def schedule(self):
        return self.id.partition("/")[0]

    def __str__(self):
        return ",".join([self.id, *(f"{key}={value}" for key, value in self.settings.items())])


def dollars(text):
    return Fraction(text) * 100


def flat(rate):
    return (Band("anytime", rate),)
