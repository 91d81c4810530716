"""Keeping the bill up with the clock: half-hours end, days begin, tariffs change and bills close."""

from wattle.core.calendar import SLOTS
from wattle.storage.profile import CLOCK_INVALID, PARTIAL, ProfileDay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wattle.app.state import State


class Billing:
    def __init__(self, state: "State", unload: "Callable[[], None]") -> None:
        self._state = state
        self._unload = unload
        self._clock_was_valid = self._calendar_held = True

    def follow_clock(self, broken: bool = False) -> None:
        """`broken` is a break in time, after which the services are told even within one half-hour."""
        state = self._state
        clock, metering = state.clock, state.metering
        metering.timed = clock.known
        broken |= self.turn_if_due()
        if not clock.valid:
            metering.flags |= CLOCK_INVALID
        if clock.valid != self._clock_was_valid:
            self._clock_was_valid = clock.valid
            state.log("clock_valid" if clock.valid else "clock_invalid")
        if broken:
            self.advance(metering.half_hour // SLOTS)
            self._check_calendar()
            state.pause()
            state.services.tell("half_hour")
            state.store.unsaved = True

    def turn_if_due(self, flags: int = 0) -> bool:
        """A small step back keeps the half-hour open, so a routine correction costs no demand reading."""
        half_hour = self._state.metering.half_hour
        if half_hour - 1 <= self._state.clock.half_hour() <= half_hour:
            return False
        self.turn_half_hour(flags)
        return True

    def turn_half_hour(self, flags: int = 0) -> None:
        """End the open half-hour, and open the one that the clock is in."""
        state = self._state
        clock, metering = state.clock, state.metering
        if state.detour and state.detour.is_over(metering.half_hour // SLOTS):
            self.end_detour()
        if state.account.started:
            self.advance(metering.half_hour // SLOTS)
            halfway, state.services.halfway = state.services.halfway, True
            held_wh = metering.end_half_hour()
            if state.detour:
                state.detour.add_half_hour(metering.half_hour, metering.flags, held_wh)
            state.services.halfway = halfway
        metering.half_hour = clock.half_hour()
        metering.flags = flags if clock.second % 1800 else flags & ~PARTIAL

    def end_detour(self) -> None:
        if self._state.detour:
            self._state.detour.end()
            self._state.detour = None

    def advance(self, day: int) -> None:
        """A day at a time, committing each close, so that a long outage needs little memory."""
        state = self._state
        metering = state.metering
        meter = metering.meter
        while meter.day < day and state.account.started:
            state.pause()
            state.services.halfway = True
            tomorrow = meter.day + 1
            if metering.profile.count:
                state.store.add_profile(metering.profile)
            metering.profile = ProfileDay(tomorrow)
            tariff = state.images.take_due(tomorrow)
            if tariff:
                self._unload()  # a reader may be holding much of the memory
                meter.change_tariff(tariff, tomorrow)
                self._unload()
                state.log("tariff_changed", tariff.crc)
            else:
                meter.advance(tomorrow)
            if tariff or meter.closed:
                self.commit_changes()
            state.services.halfway = False

    def take_closed(self) -> None:
        """Hand the core's closed bills to the log and the services. A vacant meter's are for no one."""
        state = self._state
        closed = state.metering.meter.closed
        while closed:
            bill = closed.pop(0)
            if not state.account.vacant:
                state.store.add_bill(bill)
                state.log("bill_closed", bill["total_cents"])
                state.account.billed_day = bill["last_day"]
                for service in state.services.running.values():
                    service.bill_closed(bill)

    def commit_changes(self) -> None:
        state = self._state
        self.take_closed()
        state.services.halfway = False
        state.pause()
        if state.save():
            self.tidy_images()

    def tidy_images(self) -> None:
        if not self._state.detour:  # which may yet go back to an earlier image
            self._state.images.tidy(self._state.metering.meter.tariff.crc)

    def _check_calendar(self) -> None:
        meter = self._state.metering.meter
        timetable = meter.tariff.timetable
        held = timetable.covers(meter.day)
        if self._calendar_held and not held:
            self._state.log("calendar_ended", timetable.last_day)
        self._calendar_held = held
