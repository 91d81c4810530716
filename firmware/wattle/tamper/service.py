"""The cover switch, and energy that flows while the supply relay is open. Both are only reported."""

from wattle.board.switches import pulled_up
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.calendar import date_text
from wattle.core.codec import FormatError, Reader, Writer
from wattle.core.compat import const
from wattle.service import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattle.app.host import Host

_VERSION = const(1)
_STEADY_MS = const(200)
_SHOWN_DAYS = const(7)
# Energy that was on its way as the relay opened is no flow, and nor is the few watts of the meter itself.
_LATE_MINUTES = const(2)
_FLOW_MINUTES = const(60)
_FLOW_WH = const(20)


class Tamper(Service):
    """Each of its events is logged once a day at most, however often the meter restarts."""

    def __init__(self, host: "Host", switch: "Callable[[], int] | None", saved: bytes | None) -> None:
        self._host = host
        self._switch = switch
        self._steady_at = ticks_ms()
        self._used_wh = self._flow_wh = self._flow_minute = 0
        reader = Reader(saved or bytes((2 * _VERSION, 0, 0, 0, 0, 0, 0)))
        if reader.number() != _VERSION:
            raise FormatError("the tamper record is of a later format")
        self._open, self._open_in_log, self._flowing = reader.flag(), reader.flag(), reader.flag()
        self._openings, self._opened_day, self._flow_day = reader.number(), reader.number(), reader.number()

    def snapshot(self) -> bytes:
        writer = Writer()
        writer.number(_VERSION, self._open, self._open_in_log, self._flowing)
        writer.number(self._openings, self._opened_day, self._flow_day)
        return bytes(writer.data)

    def poll(self) -> None:
        self._watch_cover()
        self._watch_flow()

    def _watch_cover(self) -> None:
        """The shut cover holds the pin low, so a cut wire is an open cover too."""
        host = self._host
        if bool(self._switch and self._switch()) == self._open:
            self._steady_at = ticks_ms()
        elif not 0 <= ticks_diff(ticks_ms(), self._steady_at) < _STEADY_MS:
            self._steady_at = ticks_ms()
            self._open = not self._open
            self._openings += self._open
        if self._open_in_log and not self._open:
            self._open_in_log = False
            host.log("cover_closed")
        elif self._open and not self._open_in_log and self._opened_day != host.clock.day:
            self._open_in_log, self._opened_day = True, host.clock.day
            host.log("cover_opened", self._openings)

    def _watch_flow(self) -> None:
        host = self._host
        wh = host.readings.used_wh - self._used_wh
        self._used_wh += wh
        if host.readings.supply_on:
            self._flowing, self._flow_minute = False, 0
        elif wh:
            minute = host.clock.minute()
            if not 0 <= minute - self._flow_minute <= _FLOW_MINUTES:
                self._flow_minute, self._flow_wh = minute, 0
            elif minute - self._flow_minute >= _LATE_MINUTES:
                self._flow_wh += wh
            if self._flow_wh >= _FLOW_WH and not self._flowing and self._flow_day != host.clock.day:
                self._flowing, self._flow_day = True, host.clock.day
                host.log("flow_while_off", self._flow_wh)

    def pages(self) -> list[tuple[str, str]]:
        return [
            (title, "Call the utility" if now else date_text(day))
            for title, now, day in (
                ("Cover opened", self._open, self._opened_day),
                ("Flow while off", self._flowing, self._flow_day),
            )
            if now or 0 <= self._host.clock.day - day < _SHOWN_DAYS
        ]


def start(host: "Host", settings: object, pins: "dict[str, Any]", saved: bytes | None) -> Tamper:
    return Tamper(host, pulled_up(pins["tamper"]).value if "tamper" in pins else None, saved)
