"""How long the firmware's work would take on a Pico, and what ends it: the watchdog, or the hold-up time."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import FrameType
    from typing import Any

_LINE_US = 20  # docs/simulator.md says how this was fitted


class Stop(BaseException):
    """The processor stops. No firmware can catch this."""


class PowerCut(Stop):
    pass


class WatchdogReset(Stop):
    pass


class Timing:
    """A stopwatch that runs while the firmware works. Idle time is not on it."""

    def __init__(self) -> None:
        self.erase_ms = 45  # 400 at worst
        self.hold_up_ms = 2000
        self.paced = False  # whether each line of firmware takes time too; CPython only
        self.on_work: Callable[[int], None] | None = None  # told of each span, in microseconds
        self.running = self.power_failing = False
        self.busy_us = self.longest_blind_us = self.watchdog_resets = 0
        self.reset()

    def reset(self) -> None:
        self._looked_at_us = self.busy_us
        self._erase_us = 0
        self._fails_at_us: int | None = None
        self._bites_at_us: int | None = None
        self.power_failing = False

    def watch(self, action: "Callable[[], Any]", running: bool = True) -> "Any":
        """Do something with the stopwatch running, or else stopped."""
        was_running, self.running = self.running, running
        tracing = self.paced and running and not was_running
        if tracing:
            tracer = sys.gettrace()
            sys.settrace(self._trace_call)
        try:
            return action()
        finally:
            self.running = was_running
            if tracing:
                sys.settrace(tracer)

    def _trace_call(self, frame: "FrameType", event: str, argument: object) -> "Any":
        return self._trace_line if frame.f_globals.get("__name__", "").startswith("wattle.") else None

    def _trace_line(self, frame: "FrameType", event: str, argument: object) -> "Any":
        if event == "line":
            self.spend(_LINE_US)
        return self._trace_line

    def add(self, us: int, erase: bool = False) -> None:
        """For work that cannot be stopped where it stands. Call `check` after it."""
        if self.running:
            self.busy_us += us
            if erase:
                self._erase_us = us
            if self.on_work:
                self.running = False
                self.on_work(us)
                self.running = True
            if self._fails_at_us is not None and self.busy_us >= self._fails_at_us:
                self.power_failing = True

    def stop_due(self) -> Stop | None:
        if self._fails_at_us is not None and self.busy_us > self._fails_at_us + self.hold_up_ms * 1000:
            return PowerCut()
        if self._bites_at_us is not None and self.busy_us > self._bites_at_us:
            return WatchdogReset()
        return None

    def check(self) -> None:
        if self.running and (stop := self.stop_due()):
            raise stop

    def spend(self, us: int) -> None:
        self.add(us)
        self.check()

    def feed(self, timeout_ms: int) -> None:
        self._bites_at_us = self.busy_us + timeout_ms * 1000

    def fail_after(self, ms: int) -> None:
        """The supply goes after this much more work, and the processor `hold_up_ms` after that."""
        if self._fails_at_us is None:
            self._fails_at_us = self.busy_us + ms * 1000
            self.power_failing |= not ms

    def look(self) -> None:
        """The firmware reads the power-fail pin."""
        self.longest_blind_us = max(self.longest_blind_us, self.busy_us - self._looked_at_us - self._erase_us)
        self._looked_at_us, self._erase_us = self.busy_us, 0

    def take_longest_blind_ms(self) -> int:
        """The most work between looks at the power-fail pin, less one erase, since this was last asked."""
        longest_us = max(self.longest_blind_us, self.busy_us - self._looked_at_us - self._erase_us)
        self.longest_blind_us = 0
        return longest_us // 1000
