"""One pass of the loop that joins the drivers, the billing core, the store and the services."""

from wattle.app.billing import Billing
from wattle.app.orders import Orders
from wattle.app.panel import Panel
from wattle.app.readings import Readings
from wattle.board.switches import LONG_PRESS
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const
from wattle.storage.profile import POWER_CUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.state import State
    from wattle.app.unloading import Unloader
    from wattle.board.hardware import Hardware

_CHECKPOINT_MS = const(290_000)  # under five minutes, even if the power fails in the save itself
_HOLD_UP_MS = const(5000)  # a power-fail signal that lasts longer is a brown-out or a fault


class App:
    """Made by `wattle.app.boot`. Tools on the console find it as `app`."""

    history: int
    unloader: "Unloader"

    def __init__(self, hardware: "Hardware", state: "State", serial: str, channels: tuple[str, ...]) -> None:
        self._hardware = hardware
        self.feed = hardware.feed_watchdog
        self.serial = serial
        self.state = state
        self.clock = state.clock
        self.services = state.services.running
        self.billing = Billing(state)
        self.readings = Readings(state, channels, self.keep_alive)
        self.orders = Orders(state, self.billing, "reactive_import" in channels)
        self.panel = Panel(hardware.display, serial, state.clock, self.readings, self.services)
        self._failing_since: int | None = None

    def step(self) -> None:
        """One pass of the loop."""
        state = self.state
        self.feed()
        self.unloader.unload()
        self._collect()
        state.clock.poll()
        self.billing.follow_clock()
        if self._power_is_going():
            return
        state.loads.update(state.metering)
        self._serve()
        if state.store.unsaved or (
            state.unsaved_energy and not 0 <= ticks_diff(ticks_ms(), state.saved_at) < _CHECKPOINT_MS
        ):
            state.save(1)
        hardware, loads, supply_on = self._hardware, state.loads, state.services.supply_on()
        hardware.supply.set(supply_on)
        hardware.controlled.set(supply_on and loads.controlled_on)
        hardware.warning.set(loads.warning)
        hardware.shed.set(loads.shedding)

    def suspend(self) -> None:
        """Save every pulse, before the loop stops on purpose."""
        self._collect()
        self.state.save()

    def keep_alive(self) -> None:
        """Call often in any work that can take seconds."""
        self.feed()
        self._collect()
        self._power_is_going()

    def _collect(self) -> None:
        self.state.unsaved_energy |= self.state.metering.collect(self._hardware.inputs)

    def _power_is_going(self) -> bool:
        """True while the hold-up capacitor is being spent on saving, and should be on nothing else."""
        state, failing = self.state, self._hardware.power_failing()
        if self._failing_since is None:
            if not failing:
                return False
            self._failing_since = ticks_ms()
            state.metering.flags |= POWER_CUT
            state.log("power_fail")
        if 0 <= ticks_diff(ticks_ms(), self._failing_since) < _HOLD_UP_MS:
            if state.unsaved_energy or state.store.unsaved:
                state.save(1)
            return True  # even if the signal has gone, so that a flickering one cannot wear out the flash
        if not failing:
            self._failing_since = None
            state.log("power_restored")
        return False

    def _serve(self) -> None:
        button, services = self._hardware.button, self.state.services
        press = button.press() if button else 0
        pressed = services.poll(press != 0, press == LONG_PRESS)
        try:
            self.panel.poll(pressed)
        except Exception as error:
            services.fault("display", error)
