"""Which band and which demand windows each half-hour is in, through seasons, holidays and daylight saving."""

from wattle.core.calendar import SLOTS, month_of, month_start, weekday
from wattle.core.codec import SMALL_INT_MAX
from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

DAY_TYPES = const(14)  # Monday to Sunday, then the same seven as public holidays


class RisingList:
    """Days or half-hours in order, searched without allocating."""

    values: "array[int]"

    def count_up_to(self, value: int) -> int:
        values = self.values
        low, high = 0, len(values)
        while low < high:
            middle = (low + high) >> 1
            if values[middle] <= value:
                low = middle + 1
            else:
                high = middle
        return low

    def has(self, value: int) -> bool:
        values = self.values
        return len(values) > 0 and values[self.count_up_to(value) - 1] == value


class Plan:
    """A day as two rows of 48: each slot's band, and its windows as a mask.

    The rest spares the meter a look at every slot: `only_band` is -1 unless one band has the whole day,
    and no window lies outside `windows_start` to `windows_stop`.
    """

    def __init__(self, bands: bytes | bytearray, windows: bytes | bytearray) -> None:
        self.bands = bands
        self.windows = windows
        self.summarise()

    def summarise(self) -> None:
        self.only_band = self.bands[0] if min(self.bands) == max(self.bands) else -1
        start, stop = 0, SLOTS
        while start < stop and not self.windows[start]:
            start += 1
        while start < stop and not self.windows[stop - 1]:
            stop -= 1
        self.windows_start, self.windows_stop = start, stop


class Timetable:
    """The image's calendar, and a plan for each kind of day."""

    band_count: int
    first_day: int
    last_day: int
    holidays: RisingList
    saving_slots: int
    saving_changes: RisingList
    plans_follow_saving: bool
    mid_month_dates: tuple[int, ...]
    plans: list[Plan]
    plan_numbers: bytes  # for each type of day, in each part of the year
    relay_follows_saving: bool
    relay_row: bytes

    def covers(self, day: int) -> bool:
        """Outside these days the image knows no holidays and no daylight saving."""
        return self.first_day <= day <= self.last_day

    def saving_at(self, half_hour: int) -> int:
        """How many half-hours the local clock is ahead of standard time."""
        return self.saving_slots * (self.saving_changes.count_up_to(half_hour) & 1)

    def next_clock_change(self, half_hour: int) -> int:
        changes = self.saving_changes
        passed = changes.count_up_to(half_hour)
        return changes.values[passed] if passed < len(changes.values) else SMALL_INT_MAX

    def plan(self, day: int, month: int) -> Plan:
        day_type = weekday(day)
        if self.holidays.values and self.holidays.has(day):
            day_type += 7
        part = self.part_of_year(day, month) if self.mid_month_dates else month % 12
        return self.plans[self.plan_numbers[part * DAY_TYPES + day_type]]

    def part_of_year(self, day: int, month: int) -> int:
        """The twelve months come first, then the rest of a month after each change of season within it."""
        part = month % 12
        for index in range(len(self.mid_month_dates)):
            date = self.mid_month_dates[index]
            if date // 32 == month % 12 and day - month_start(month) >= date % 32:
                part = 12 + index
        return part


class Day:
    """One standard-time day of a timetable: its `plan`, and its `relay` row."""

    relay: bytes | bytearray

    def __init__(self, timetable: Timetable, day: int) -> None:
        self._timetable = timetable
        self._shifted_rows = (bytearray(SLOTS), bytearray(SLOTS), bytearray(SLOTS))
        self._shifted_plan = Plan(self._shifted_rows[0], self._shifted_rows[1])
        self._saving = self._changes_at = 0  # the half-hours that clocks are ahead, and when that ends
        self._first: Plan | None = None  # this and the second are the days that the shifted rows hold
        self._second: Plan | None = None
        self.select(day, month_of(day))

    @property
    def bands(self) -> bytes | bytearray:
        return self.plan.bands

    @property
    def windows(self) -> bytes | bytearray:
        return self.plan.windows

    def select(self, day: int, month: int) -> None:
        """Days come in order."""
        timetable = self._timetable
        self.plan = timetable.plan(day, month)
        self.relay = timetable.relay_row
        if timetable.plans_follow_saving or timetable.relay_follows_saving:
            self._follow_saving(day)

    def _follow_saving(self, day: int) -> None:
        timetable = self._timetable
        midnight = day * SLOTS
        if midnight >= self._changes_at:
            self._saving = timetable.saving_at(midnight)
            self._changes_at = timetable.next_clock_change(midnight)
        changes = self._changes_at < midnight + SLOTS
        if not (self._saving or changes):
            return
        # While clocks are ahead, the day's last slots already belong to the next local date.
        tomorrow = timetable.plan(day + 1, month_of(day + 1))
        if changes or self._first is not self.plan or self._second is not tomorrow:
            self._shift(midnight, tomorrow, changes)
            self._first = None if changes else self.plan
            self._second = tomorrow
        if timetable.plans_follow_saving:
            self.plan = self._shifted_plan
        if timetable.relay_follows_saving:
            self.relay = self._shifted_rows[2]

    def _shift(self, midnight: int, tomorrow: Plan, clocks_change: bool) -> None:
        bands, windows, relay = self._shifted_rows
        for slot in range(SLOTS):
            local = slot + (self._timetable.saving_at(midnight + slot) if clocks_change else self._saving)
            plan = self.plan if local < SLOTS else tomorrow
            local %= SLOTS
            bands[slot] = plan.bands[local]
            windows[slot] = plan.windows[local]
            relay[slot] = self.relay[local]
        self._shifted_plan.summarise()
