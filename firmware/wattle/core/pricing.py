"""Pricing the registers that one tariff has accumulated. Big integers are allowed from here on."""

from wattle.core.calendar import days_in_year, month_of, month_start, period_last_day
from wattle.core.registers import MonthRegisters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.core.demand import DemandTracker
    from wattle.core.records import Demand, Line


class Pricing:
    """The registers as charges read them, and the lines that charges have written so far."""

    def __init__(
        self, months: list[MonthRegisters], trackers: "list[DemandTracker]", totals: list[int], used_wh: int
    ) -> None:
        self.months = months
        self.totals = totals
        self.first_day = months[0].first_day
        self.last_day = months[-1].last_day
        self._trackers = trackers
        self._used_wh = used_wh
        self.written: list[tuple[int, int, Line]] = []  # each line after its charge's number and role
        self.demand: list[Demand] = []

    def annual_wh(self) -> int:
        """All import at the bill's daily average, over the calendar year of its last day, rounded down."""
        days = max(1, self.last_day - self.first_day + 1)
        return self._used_wh * days_in_year(month_of(self.last_day) // 12) // days

    def stepped(self, steps: list[int]) -> int:
        """Look a stay up in a table of amounts for a day, a week, a fortnight and a calendar quarter."""
        day, week, fortnight, quarter = steps
        starts_quarter = self.first_day == month_start(month_of(self.first_day) // 3 * 3)
        if starts_quarter and self.last_day == period_last_day("quarter", self.first_day):
            return quarter
        days = self.last_day - self.first_day + 1
        return days // 14 * fortnight + days % 14 // 7 * week + days % 7 * day

    def watts(self, tracker_number: int, months: list[MonthRegisters]) -> tuple[int, int]:
        """A tracker's demand over these months. The bill keeps a record of what set it."""
        tracker = self._trackers[tracker_number]
        peaks = tracker.peaks(months)
        record = tracker.record(peaks)
        if peaks and record not in self.demand:
            self.demand.append(record)
        return tracker.watts(peaks)
