"""Keeping the bill up with the clock: half-hours end, days begin, tariffs change and bills close."""

from wattle.core.calendar import SLOTS
from wattle.storage.profile import CLOCK_INVALID, PARTIAL, ProfileDay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.state import State


class Billing:
    def __init__(self, state: "State") -> None:
        self._state = state
        self._clock_was_valid = self._calendar_held = True

    def follow_clock(self, flags: int = 0, broken: bool = False) -> None:
        """`broken` is a break in time, and its `flags` go to the half-hours on both sides of it."""
        state = self._state
        clock, metering = state.clock, state.metering
        metering.flags |= flags
        now = clock.half_hour()
        # A small step back keeps the half-hour open, so that a routine correction costs no demand reading.
        moved = not metering.half_hour - 1 <= now <= metering.half_hour
        if moved:
            state.services.halfway = True
            self._advance(metering.half_hour // SLOTS)
            metering.end_half_hour()
            metering.half_hour = now
            metering.flags = flags if clock.second % 1800 else flags & ~PARTIAL
        if not clock.valid:
            metering.flags |= CLOCK_INVALID
        if clock.valid != self._clock_was_valid:
            self._clock_was_valid = clock.valid
            state.log("clock_valid" if clock.valid else "clock_invalid")
        if moved or broken:
            self._advance(metering.half_hour // SLOTS)
            state.services.halfway = False
            self._check_calendar()
            state.services.tell("half_hour")
            state.store.unsaved = True

    def _advance(self, day: int) -> None:
        """A day at a time, committing each close, so that a long outage needs little memory."""
        state = self._state
        metering = state.metering
        meter = metering.meter
        while meter.day < day:
            state.feed()
            tomorrow = meter.day + 1
            if metering.profile.count:
                state.store.add_profile(metering.profile)
            metering.profile = ProfileDay(tomorrow)
            tariff = state.images.take_due(tomorrow)
            if tariff:
                meter.change_tariff(tariff, tomorrow)
                state.log("tariff_changed", tariff.crc)
            else:
                meter.advance(tomorrow)
            if tariff or meter.closed:
                self.commit_changes()

    def commit_changes(self) -> None:
        state = self._state
        meter = state.metering.meter
        while meter.closed:
            bill = meter.closed.pop(0)
            state.store.add_bill(bill)
            state.log("bill_closed", bill["total_cents"])
            for service in state.services.running.values():
                service.bill_closed(bill)
        if state.save():
            state.images.tidy(meter.tariff.crc)

    def _check_calendar(self) -> None:
        meter = self._state.metering.meter
        timetable = meter.tariff.timetable
        held = timetable.covers(meter.day)
        if self._calendar_held and not held:
            self._state.log("calendar_ended", timetable.last_day)
        self._calendar_held = held
