"""The prepaid account and the rules for supply. Pure: no I/O, no clock."""

from wattle.core.calendar import SLOTS, weekday
from wattle.core.codec import Writer
from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.core.timetable import Timetable
    from wattle.prepay.records import Settings

SUPPLY_STATES = ("on", "off", "armed")

_DAYS_AVERAGED = const(7)


def is_friendly(settings: "Settings", timetable: "Timetable", half_hour: int) -> bool:
    """By the local clock. A day beyond the image's calendar might be a holiday, so it counts as one."""
    local = half_hour + timetable.saving_at(half_hour)
    day = local // SLOTS
    day_type = weekday(day) + (7 if timetable.holidays.has(day) or not timetable.covers(day) else 0)
    return settings["friendly_slots"][local % SLOTS] == "1" or settings["friendly_days"] >> day_type & 1 == 1


class Account:
    """The balance is never stored: it is worked out from its terms, so it cannot drift from them.

    Emergency credit is leave to go below zero. It adds nothing, and so any top-up repays it first.
    """

    def __init__(self, settings: "Settings") -> None:
        self._settings = settings
        self.added_cents = self.adjusted_cents = 0
        self.billed_cents = self.running_cents = self.recovered_cents = 0
        self.rebate_cents = 0  # what closing the account now would pay
        self.charging = True  # false in credit mode, and while the meter is vacant
        self.invoiced_cents = 0  # the part of the running bill that arose in credit mode
        self.in_emergency = False  # once accepted, it stays
        self.supply = "on"
        self.warned_ms = 0  # of powered time
        self.disconnections = self.disconnected_minutes = 0
        self.at_close: list[
            int
        ] = []  # a bill's last day; added, recovered, balance, adjusted and billed then
        self.day = -1
        self.week_recovered_cents = 0
        self.shares_cents = 0  # the debt shares of all top-ups, before any limit
        self.spent_by_day: list[int] = []  # all spending so far, at each of the last few midnights

    def balance_cents(self) -> int:
        return self.added_cents + self.adjusted_cents - self._spent_cents()

    def _spent_cents(self) -> int:
        return self.billed_cents + self.running_cents + self.recovered_cents

    def usable_cents(self) -> int:
        return (
            self.balance_cents() + self.rebate_cents + self._settings["emergency_cents"] * self.in_emergency
        )

    def emergency_left_cents(self) -> int:
        return max(0, min(self.usable_cents(), self._settings["emergency_cents"] * self.in_emergency))

    def is_low(self) -> bool:
        return self.charging and self.balance_cents() <= self._settings["warn_cents"]

    def notice_left_ms(self) -> int:
        return max(0, self._settings["notice_hours"] * 3_600_000 - self.warned_ms)

    def debt_left_cents(self) -> int:
        return max(0, self._settings["debt_cents"] - self.recovered_cents)

    def offers_emergency(self) -> bool:
        """Only where accepting it would leave something to use."""
        cents = self._settings["emergency_cents"]
        return cents > 0 and self.is_low() and not self.in_emergency and self.usable_cents() + cents > 0

    def days_left(self) -> int | None:
        """At the rate of the last week's whole days. A day that gained, as from a rebate, counts as free."""
        marks = self.spent_by_day
        days = len(marks) - 1
        cents = sum(max(0, marks[day + 1] - marks[day]) for day in range(days))
        return max(0, self.usable_cents()) * days // cents if cents else None

    def close_bill(self, total_cents: int, last_day: int) -> None:
        self.follow(total_cents, last_day)
        self.billed_cents += self.running_cents
        self.running_cents = self.invoiced_cents = 0
        self.at_close = [last_day, self.added_cents, self.recovered_cents, self.balance_cents()]
        self.at_close += [self.adjusted_cents, self.billed_cents]

    def follow(self, running_cents: int, day: int) -> None:
        """Take the running bill, and the daily debt payment of each day up to `day` (-1 if unknown)."""
        if not self.charging:
            self.billed_cents += self.running_cents
            self.invoiced_cents = running_cents
        self.running_cents = running_cents - self.invoiced_cents
        if day < 0:
            return
        if self.day < 0:
            self.day = day - 1
        elif day > self.day:
            # After a gap the days cannot be told apart, so the estimate starts again.
            marks = self.spent_by_day if day == self.day + 1 else []
            if self.supply == "on" or not marks:
                self.spent_by_day = marks[-_DAYS_AVERAGED:] + [self._spent_cents()]
            else:  # a day that ends without supply says nothing of the household's use, so it is skipped
                self.spent_by_day = [mark + self._spent_cents() - marks[-1] for mark in marks]
        while self.day < day:
            self.day += 1
            if weekday(self.day) == 0:
                self.week_recovered_cents = 0
            self.recover(self._settings["debt_daily_cents"] * self.charging)

    def top_up(self, cents: int) -> bool:
        """False, with nothing changed, if that would pass the balance limit."""
        if self.balance_cents() + cents > self._settings["limit_cents"]:
            return False
        self.added_cents += cents
        share_cents = cents * self._settings["debt_percent"] // 100
        self.shares_cents += share_cents
        self.recover(share_cents)
        return True

    def recover(self, cents: int) -> None:
        """Debt is taken from credit in hand only, never from emergency credit."""
        room = self._settings["debt_weekly_cap_cents"] - self.week_recovered_cents
        cents = max(0, min(cents, room, self.debt_left_cents(), self.balance_cents()))
        self.recovered_cents += cents
        self.week_recovered_cents += cents

    def review_supply(self, may_cut: bool, excused: bool = False) -> None:
        """A household is treated as in credit until it has had its notice, and while it is `excused`."""
        if not self.is_low():
            self.warned_ms = 0
        if self._settings["life_support"]:
            self.supply = "on"
        elif self.usable_cents() > 0 or excused or self.notice_left_ms() or not self.charging:
            if self.supply == "off":
                self.supply = "armed"
        elif may_cut or self.supply == "armed":
            self.supply = "off"

    def save(self, writer: Writer) -> None:
        writer.number(self.added_cents, self.billed_cents, self.running_cents, self.recovered_cents)
        writer.number(
            self.in_emergency, SUPPLY_STATES.index(self.supply), self.day, self.week_recovered_cents
        )
        writer.numbers(self.spent_by_day)
        writer.numbers(self.at_close)
        writer.number(self.adjusted_cents, self.invoiced_cents, self.shares_cents, self.warned_ms)
        writer.number(self.disconnections, self.disconnected_minutes)
