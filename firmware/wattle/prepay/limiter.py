"""The load limit: a minute over it brings a warning, and the next a trip."""

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.host import Host

_SPAN_MS = const(60_000)


class Limiter:
    def __init__(self, host: "Host", limit_w: int) -> None:
        self._host = host
        self.limit_w = limit_w
        self._warned = False
        self._logged_in = -1
        self._from_ms, self._from_wh = ticks_ms(), host.readings.used_wh

    def trips(self) -> bool:
        host, now_ms = self._host, ticks_ms()
        ms = ticks_diff(now_ms, self._from_ms)
        if ms < _SPAN_MS:
            return False
        # One Wh may have been nearly used before the span began, and the household has the benefit of it.
        watts = (host.readings.used_wh - self._from_wh - 1) * 3_600_000 // ms
        measured_w = host.readings.power_w()
        if measured_w is not None:
            watts = measured_w
        self._from_ms, self._from_wh = now_ms, host.readings.used_wh
        was_warned, self._warned = self._warned, watts > self.limit_w
        if self._warned and was_warned:
            host.log("load_trip", watts)
            host.show("Too much load", "Reduce, press #", 60)
            return True
        if self._warned:
            host.show("Over %d W" % self.limit_w, "Turn things off", 60)
            if self._logged_in != host.clock.half_hour():  # so that a cycling load cannot flush the log
                self._logged_in = host.clock.half_hour()
                host.log("load_warning", watts)
        return False
