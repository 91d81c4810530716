"""The meter: one pass of the loop that joins the drivers, the billing core, the store and the services."""

import json
from binascii import unhexlify

from wattle.app.clock import Clock
from wattle.app.loads import Loads
from wattle.app.panel import Panel
from wattle.board.hardware import Hardware
from wattle.board.switches import LONG_PRESS
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.calendar import SLOTS
from wattle.core.codec import Writer
from wattle.core.compat import const
from wattle.overlays import forget_overlays
from wattle.storage.images import Images
from wattle.storage.profile import CHANNELS, CLOCK_INVALID, CLOCK_SET, PARTIAL, POWER_CUT, ProfileDay
from wattle.storage.store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from wattle.app.metering import Metering
    from wattle.core.meter import Meter
    from wattle.core.records import Bill
    from wattle.service import Service
    from wattle.storage.folder import Folder

_CHECKPOINT_MS = const(290_000)  # under five minutes, even if the power fails in the save itself
_HOLD_UP_MS = const(5000)  # a power-fail signal that lasts longer is a brown-out or a fault
_SMALL_ADJUSTMENT_SECONDS = const(60)


class App:
    """Made by `wattle.app.boot`. A request that raises ValueError gives its reason and changes nothing."""

    history: int
    metering: "Metering"
    meter: "Meter"

    def __init__(self, config: "dict[str, Any]", bundle: "Folder", data: "Folder") -> None:
        self._hardware = hardware = Hardware(config)
        self._bundle = bundle
        self.feed = hardware.feed_watchdog
        self.serial: str = config["serial"]
        self.channels = tuple(name for name in CHANNELS if name in config["pins"])
        self.clock = Clock(hardware.clock, config["first_day"], config["longest_outage_days"])
        self.store = Store(data, self.clock)
        self.log = self.store.add_event
        self.images = Images(bundle, data, self.log)
        self.load = Loads(self.clock, self.log)
        self.services: dict[str, Service] = {}
        self.snapshots: dict[str, bytes] = {}  # by service; kept even while one is not configured
        self.supply_on = True
        self._panel = Panel(self, hardware.display)
        self._saved_at = ticks_ms()
        self._failing_since: int | None = None
        self._unsaved_pulses = False
        self._clock_was_valid = self._calendar_held = True
        self._faulted_in = -1
        self._halfway = False  # through a change to the registers, which must not be saved as they stand

    def step(self) -> None:
        """One pass of the loop."""
        self.feed()
        forget_overlays()
        self._collect()
        self.clock.poll()
        self.follow_clock()
        if self._power_is_going():
            return
        self.load.update(self.metering)
        self._serve()
        if self.store.unsaved or (
            self._unsaved_pulses and not 0 <= ticks_diff(ticks_ms(), self._saved_at) < _CHECKPOINT_MS
        ):
            self.save(1)
        hardware, load = self._hardware, self.load
        hardware.supply.set(self.supply_on)
        hardware.controlled.set(self.supply_on and load.controlled_on)
        hardware.warning.set(load.warning)
        hardware.shed.set(load.shedding)

    def suspend(self) -> None:
        """Save every pulse, before the loop stops on purpose."""
        self._collect()
        self.save()

    def keep_alive(self) -> None:
        """Call often in any work that can take seconds."""
        self.feed()
        self._collect()
        self._power_is_going()

    def _collect(self) -> None:
        self._unsaved_pulses |= self.metering.collect(self._hardware.inputs)

    def _power_is_going(self) -> bool:
        """True while the hold-up capacitor is being spent on saving, and should be on nothing else."""
        failing = self._hardware.power_failing()
        if self._failing_since is None:
            if not failing:
                return False
            self._failing_since = ticks_ms()
            self.metering.flags |= POWER_CUT
            self.log("power_fail")
        if 0 <= ticks_diff(ticks_ms(), self._failing_since) < _HOLD_UP_MS:
            if self._unsaved_pulses or self.store.unsaved:
                self.save(1)
            return True  # even if the signal has gone, so that a flickering one cannot wear out the flash
        if not failing:
            self._failing_since = None
            self.log("power_restored")
        return False

    def _serve(self) -> None:
        button = self._hardware.button
        press = button.press() if button else 0
        for name, service in self.services.items():
            try:
                if press and service.button(press == LONG_PRESS):
                    press = 0
                service.poll()
            except Exception as error:
                self.fault(name, error)
        try:
            self._panel.poll(press != 0)
        except Exception as error:
            self.fault("display", error)

    def fault(self, name: str, error: Exception) -> None:
        """Report it, once a half-hour, and meter on. Only a restart can undo a half-made change."""
        if self._halfway:
            raise error
        if self._faulted_in != self.metering.half_hour:
            self._faulted_in = self.metering.half_hour
            print(name, "failed:", type(error).__name__)
            self.log(name + "_fault")

    def follow_clock(self, flags: int = 0, broken: bool = False) -> None:
        """`broken` is a break in time, and its `flags` go to the half-hours on both sides of it."""
        clock, metering = self.clock, self.metering
        metering.flags |= flags
        now = clock.half_hour()
        # A small step back keeps the half-hour open, so that a routine correction costs no demand reading.
        moved = not metering.half_hour - 1 <= now <= metering.half_hour
        if moved:
            self._halfway = True
            self._advance(metering.half_hour // SLOTS)
            metering.end_half_hour()
            metering.half_hour = now
            metering.flags = flags if clock.second % 1800 else flags & ~PARTIAL
        if not clock.valid:
            metering.flags |= CLOCK_INVALID
        if clock.valid != self._clock_was_valid:
            self._clock_was_valid = clock.valid
            self.log("clock_valid" if clock.valid else "clock_invalid")
        if moved or broken:
            self._advance(metering.half_hour // SLOTS)
            self._halfway = False
            self._check_calendar()
            for name, service in self.services.items():
                try:
                    service.half_hour()
                except Exception as error:
                    self.fault(name, error)
            self.store.unsaved = True

    def _advance(self, day: int) -> None:
        """A day at a time, committing each close, so that a long outage needs little memory."""
        meter, metering, images = self.meter, self.metering, self.images
        while meter.day < day:
            self.feed()
            tomorrow = meter.day + 1
            if metering.profile.count:
                self.store.add_profile(metering.profile)
            metering.profile = ProfileDay(tomorrow)
            tariff = images.take_due(tomorrow)
            if tariff:
                meter.change_tariff(tariff, tomorrow)
                self.log("tariff_changed", tariff.crc)
            else:
                meter.advance(tomorrow)
            if tariff or meter.closed:
                self._commit_changes()

    def _commit_changes(self) -> None:
        while self.meter.closed:
            bill = self.meter.closed.pop(0)
            self.store.add_bill(bill)
            self.log("bill_closed", bill["total_cents"])
            for service in self.services.values():
                service.bill_closed(bill)
            del bill  # the save needs its memory
        if self.save():
            self.images.tidy(self.meter.tariff.crc)

    def _check_calendar(self) -> None:
        timetable = self.meter.tariff.timetable
        held = timetable.covers(self.meter.day)
        if self._calendar_held and not held:
            self.log("calendar_ended", timetable.last_day)
        self._calendar_held = held

    def save(self, copies: int = 2) -> bool:
        """Commit the meter, the services and the events as one record. False means nothing was committed."""
        writer = Writer()
        self.clock.save(writer)
        self.load.save(writer)
        self.images.save(writer)
        writer.number(self.supply_on, self.meter.tariff.crc)
        writer.blob(self.meter.snapshot())
        self.metering.save(writer)
        for name, service in self.services.items():
            self.snapshots[name] = service.snapshot()
        writer.number(len(self.snapshots))
        for name, snapshot in self.snapshots.items():
            writer.text(name)
            writer.blob(snapshot)
        self.feed()
        self._saved_at = ticks_ms()
        committed = self.store.commit(writer.data, copies)
        self._unsaved_pulses &= not committed
        return committed

    def commit(self, event: str, value: int = 0) -> bool:
        """Log an event and save. If the save fails, the event never happened."""
        number = self.store.event_count
        self.log(event, value)
        if self.save():
            return True
        self.store.withdraw_event(number)
        return False

    def key(self, name: str) -> bytes | None:
        text = json.loads(self._bundle.read("keys.json") or b"{}").get(name)
        return unhexlify(text) if text else None

    def show(self, top: str, bottom: str = "", seconds: int = 5) -> None:
        self._panel.show(top, bottom, seconds)

    @property
    def staged(self) -> tuple[int, str] | None:
        """The first day and the name of the tariff that is waiting to take over."""
        return self.images.staged

    def running_bill(self) -> "Bill":
        return self.metering.preview().bill()

    def lifetime_wh(self) -> list[int]:
        return self.metering.preview().lifetime_wh()

    def bills(self, newest_first: bool = False) -> "Iterator[Bill]":
        return self.store.bills(newest_first)

    def profile(self, first_day: int, last_day: int) -> "Iterator[tuple[int, int, list[int]]]":
        return self.store.profile(first_day, last_day, self.metering.profile)

    def events(self, first_day: int, last_day: int) -> "Iterator[tuple[int, int, str, int]]":
        return self.store.events(first_day, last_day, self.keep_alive)

    def set_clock(self, day: int, second: int) -> None:
        moved = self.clock.set(day, second, self.meter.day)
        self.log("clock_set", moved)
        self.follow_clock(CLOCK_SET | (PARTIAL if moved > _SMALL_ADJUSTMENT_SECONDS else 0), True)
        self.save()

    def close_period(self, account: bool = False) -> None:
        """The open half-hour goes to the next bill, unless the account is closed and there is to be none."""
        self._halfway = self.meter.period.first_day <= self.meter.day  # or else the meter refuses
        if account and self._halfway:
            self.metering.end_half_hour()
        self.meter.close(account)
        self._commit_changes()
        self._halfway = False

    def declare_emergency_day(self, day: int) -> None:
        self.meter.declare_emergency_day(day)
        self.log("emergency_day", day)
        self.save()

    def declare_hot_day(self, day: int) -> None:
        self.meter.declare_hot_day(day)
        self.log("hot_day", day)
        self.save()

    def override_load(self, on: bool | None, minutes: int = 0) -> None:
        """Hold controlled load on (boost) or off; None hands it back to its window."""
        self.load.set_override(on, minutes)
        self.load.update(self.metering)
        self.save()

    def stage_tariff(self, image: bytes, day: int) -> None:
        """The image takes over at the start of `day`. It replaces any that was staged before."""
        try:
            self.images.stage(image, day, self.meter, "reactive_import" in self.channels)
        except ValueError:
            self.log("tariff_rejected")
            raise
        self.log("tariff_staged", day)
        self._commit_changes()
