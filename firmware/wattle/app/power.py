"""The power-fail signal, and how far to trust it."""

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.calendar import SLOTS
from wattle.core.compat import const
from wattle.storage.profile import POWER_CUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wattle.app.state import State

_HOLD_UP_MS = const(5000)  # a signal that lasts longer is a brown-out or a fault
_FALSE_ALARMS = const(3)  # this many, with no quiet day between them, make the line noisy
# A noisy line earns saves at a rate that the flash can bear for twenty years.
_SAVES_A_HALF_HOUR = const(3)
_MOST_SAVES = const(24)


class PowerWatch:
    def __init__(self, state: "State", failing: "Callable[[], bool]") -> None:
        self._state = state
        self._failing = failing
        self._since: int | None = None
        self._false_alarms = self._signalled_in = 0
        self._saves = _MOST_SAVES

    def is_going(self) -> bool:
        """True while the hold-up capacitor is being spent on saving, and should be on nothing else."""
        state, failing = self._state, self._failing()
        if self._since is None:
            if not failing:
                return False
            if self._is_noisy():
                if self._saves and state.unsaved_energy and state.may_save():
                    self._saves -= 1
                    state.save(1, True)
                return False
            self._since = ticks_ms()
            state.metering.flags |= POWER_CUT
            state.log("power_fail")
        if 0 <= ticks_diff(ticks_ms(), self._since) < _HOLD_UP_MS:
            if state.unsaved_energy or state.store.unsaved:
                state.save(1, True)
            return True  # even if the signal has gone, so that a flicker counts once
        if not failing:
            self._since = None
            self._false_alarms += 1
            state.log("power_restored" if self._false_alarms < _FALSE_ALARMS else "power_fail_noisy")
        return False

    def _is_noisy(self) -> bool:
        """Call as the signal comes."""
        now = self._state.clock.half_hour()
        half_hours = abs(now - self._signalled_in)
        self._signalled_in = now
        self._saves = min(_MOST_SAVES, self._saves + half_hours * _SAVES_A_HALF_HOUR)
        if half_hours > SLOTS:
            self._false_alarms = 0
        return self._false_alarms >= _FALSE_ALARMS
