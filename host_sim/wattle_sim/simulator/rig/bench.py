"""A board on the bench: its parts, its power, the load that it meters, and time."""

import json
from binascii import unhexlify

from wattle.service import SERVICES
from wattle.storage.folder import CLOCK_WAS_SET, COMMISSION
from wattle.storage.profile import CHANNELS

from . import machine, ticks
from .devices import ClockChip, Display, PulseOutput, Relay
from .flash import Flash, PowerCut

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattle.app.loop import App
    from wattle.core.records import Bill

HALF_HOUR_MS = 1_800_000
DAY_MS = 48 * HALF_HOUR_MS
MINUTE_MS = 60_000
PASS_MS = 20
_CLOCK_ADDRESS = 0x68


def _raise(service: str, error: Exception) -> None:
    raise error


class Bench:
    """A service's own models are in the module of its name, whose `attach(bench)` adds them."""

    def __init__(self, files: dict[str, bytes], now_ms: int, flash: Flash) -> None:
        self.config: dict[str, Any] = json.loads(files["config.json"])
        self.keys = {name: unhexlify(text) for name, text in json.loads(files.get("keys.json", "{}")).items()}
        self.now_ms = now_ms  # the true standard time, since 1970
        self.flash = flash
        self.app: App | None = None
        self.commands: dict[str, Callable[..., Any]] = {}
        self.results: dict[str, Callable[[], Any]] = {}
        self.watchers: list[Callable[[], None]] = []  # called after each pass of the loop
        self.bills: dict[int, Bill] = {}  # by first day: the meter itself keeps only the latest
        self.loads: dict[int, dict[str, list[int]]] = {}  # half-hourly Wh, by day and channel
        self.metered_wh = dict.fromkeys(CHANNELS, 0)
        self.unserved_wh = dict.fromkeys(CHANNELS, 0)  # because a relay was open
        self.outage_wh = dict.fromkeys(CHANNELS, 0)
        self.button_down = self.power_failing = False
        self._outages = 1
        self._wire_up()
        self.install(files)
        for name in SERVICES:
            if name in self.config:
                __import__(name, globals(), None, ("attach",), 1).attach(self)

    def _wire_up(self) -> None:
        config, pins = self.config, self.config["pins"]
        self.wiring = wiring = machine.Wiring()
        self.clock = ClockChip(lambda: self.now_ms // 1000)
        self.display = Display()
        wiring.i2c[pins["i2c_bus"]].update(
            {_CLOCK_ADDRESS: self.clock, config["display_address"]: self.display}
        )
        self.supply, self.controlled, self.warning, self.shed = (
            Relay(wiring, pins.get(name, []), name in config["active_low"])
            for name in ("supply_relay", "controlled_relay", "warning", "load_shed")
        )
        self._outputs = {
            name: PulseOutput(wiring, pins[name], config["pulses_per_kwh"][name])
            for name in CHANNELS
            if name in pins
        }
        wiring.sources[pins.get("button")] = lambda: 0 if self.button_down else None
        wiring.sources[pins.get("power_fail")] = lambda: 0 if self.power_failing else None

    def install(self, files: dict[str, bytes], set_clock: bool = False) -> None:
        """What `wattle flash` does."""
        bundle, data = self.flash.mount()
        for name, content in files.items():
            bundle.write(name, content)
        if not data.names():
            bundle.write(COMMISSION, b"1")
        if set_clock or not data.names():
            bundle.write(CLOCK_WAS_SET, b"1")

    def select(self) -> None:
        """Make this the board that the simulated `machine` belongs to."""
        machine.wiring = self.wiring
        ticks.now = self.now_ms & ticks.MASK

    def attempt(self, action: "Callable[[], Any]") -> "Any":
        """Run firmware code. If the power is cut in a flash write, it comes straight back."""
        try:
            value = action()
        except PowerCut:
            self._restart()
            return None
        if self.power_failing and not self._outages:
            self.power_off()
            self.power_on()
        return value

    def _restart(self) -> None:
        self.app = None
        self.power_failing = False
        self.wiring.reset()
        self.display.power_off()
        if not self._outages:
            self.attempt(self._boot)
            self.step()

    def _boot(self) -> None:
        from wattle.app.boot import Boot  # unloaded after use, so the bench must not hold on to it

        boot = Boot(*self.flash.mount())
        self.app = app = boot.app
        add_bill = app.state.store.add_bill

        def note_bill(bill: "Bill") -> None:
            self.bills[bill["first_day"]] = bill
            add_bill(bill)

        app.state.store.add_bill = note_bill  # type: ignore[method-assign]
        app.state.services.fault = _raise  # type: ignore[method-assign, assignment]
        boot.start()

    def power_on(self) -> None:
        """Outages may overlap: the power is back when each has ended."""
        if self._outages:
            self._outages -= 1
            self._restart()

    def power_off(self, warned: bool = True) -> None:
        self._outages += 1
        if warned:
            self.power_failing = True
            self.step()
        self._restart()

    def step(self) -> None:
        """One pass of the firmware's loop."""
        if self.app:
            self.attempt(self.app.step)
        if self.app:
            for watcher in self.watchers:
                watcher()

    def run(self, ms: int) -> None:
        """At least one pass, even in no time."""
        self.run_to(self.now_ms + ms, PASS_MS)
        if not ms:
            self.step()

    def run_to(self, end_ms: int, pass_ms: int = HALF_HOUR_MS) -> None:
        """Passes come every `pass_ms`, which divides a half-hour, and at the meter's own half-hours."""
        while self.now_ms < end_ms:
            start_ms = self.now_ms
            every_ms = min(pass_ms, MINUTE_MS) if self._nears_allowance() else pass_ms
            stop_ms = min(end_ms, start_ms - start_ms % every_ms + every_ms)
            if self.app:
                stop_ms = min(
                    stop_ms, start_ms - start_ms % 1000 + (1800 - self.app.clock.second % 1800) * 1000
                )
            self.now_ms = stop_ms
            self.select()
            self.flow(start_ms, stop_ms)
            self.step()

    def _nears_allowance(self) -> bool:
        """Whether this half-hour's power would raise the peak warning, which needs a pass every minute."""
        if not self.app or self.app.state.loads.left_wh is None:
            return False
        slot = self.now_ms % DAY_MS // HALF_HOUR_MS
        day = self.loads.get(self.now_ms // DAY_MS, {})
        wh = sum(day[name][slot] for name in ("import", "controlled") if name in day)
        return self.app.state.loads.warning or wh * (2 - slot % 2) > self.app.state.loads.left_wh

    def flow(self, start_ms: int, stop_ms: int) -> None:
        """Part of one half-hour's load, which is spread evenly over all but its first second.

        That second is kept for the outage that stands for a half-hour measured only in part.
        """
        slot, into_ms = divmod(start_ms % DAY_MS, HALF_HOUR_MS)
        before, after = max(0, into_ms - 1000), max(0, into_ms + stop_ms - start_ms - 1000)
        for name, values in self.loads.get(start_ms // DAY_MS, {}).items():
            whole = HALF_HOUR_MS - 1000
            if wh := values[slot] * after // whole - values[slot] * before // whole:
                self.use(name, wh, start_ms, stop_ms)

    def use(self, channel: str, wh: int, start_ms: int, stop_ms: int) -> None:
        """A file says what controlled load was used, so only an override, and not the window, can stop it."""
        if not self.app:
            self.outage_wh[channel] += wh
        elif not self.supply.closed or (
            channel == "controlled" and self.app.state.loads.override is False and not self.controlled.closed
        ):
            self.unserved_wh[channel] += wh
        else:
            self.metered_wh[channel] += wh
            self._outputs[channel].send(wh, start_ms, stop_ms)
