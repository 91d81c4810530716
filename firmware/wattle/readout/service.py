"""The read-out port as a service of the app. Its link is loaded only while a reader is on the line."""

from wattle.board.serial_port import SerialPort
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const
from wattle.readout.access import Access
from wattle.readout.frames import BUSY, PROMPT, READ_OUT, REFUSED, SIGN_ON_BAUD, UNKNOWN, Refusal, error_line
from wattle.service import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from wattle.app.host import Host
    from wattle.readout.link import Link

_LONGEST_ABSENCE_MS = const(1000)
_READS = ("R1", "R2", "R3", "R5", "R6")


class Readout(Service):
    def __init__(
        self, host: "Host", settings: "dict[str, Any]", pins: "dict[str, Any]", saved: bytes | None
    ) -> None:
        self._host = host
        self.access = Access(host, saved)
        self._settings = settings
        self._port = SerialPort(pins, SIGN_ON_BAUD)
        self._link: Link | None = None
        self._lines: Iterator[str] | None = None  # the rest of an answer
        self._upload = bytearray()  # a tariff image on its way in
        self._polled_at = ticks_ms()
        self._is_working = False
        self._is_closing = False  # a bill, which is refused at once or not at all

    def poll(self) -> None:
        """It prepares at most one block, so a long answer never holds up the loop."""
        link, now = self._link, ticks_ms()
        self.access.pass_time(ticks_diff(now, self._polled_at))
        self._polled_at = now
        if not link:
            if not self._port.any():
                return
            from wattle.readout.link import Link

            self._link = link = Link(self._port, self._host.serial, self._settings)
        self._is_working = True
        try:
            link.listen()
            request, link.request = link.request, b""
            if request == PROMPT:
                self._upload = bytearray()
                link.prompt(self.access.challenge(True))
            elif request:
                self._lines = None
                lines = self._answer(request)
                if lines is not None:
                    self._lines = iter(lines)
                elif self._is_working:  # or else `waiting` has answered
                    link.acknowledge()
            while link.wants_lines and self._lines:
                self._host.keep_alive()
                link.fill(next(self._lines, None))
            link.speak()
        except Exception:
            link.rest()  # the reader sees a time-out; the app logs the fault and meters on
            raise
        finally:
            self._is_working = self._is_closing = False
        if link.is_finished():
            self._link, self._lines, self._upload = None, None, bytearray()

    def _answer(self, request: bytes) -> "Iterable[str] | None":
        """Its lines, or None for an ACK."""
        command, data = request[1:3].decode(), request[4:].decode()
        address = data.split("(")[0]
        values = data[len(address) + 1 : -1].split(")(")
        try:
            if address != data and not data.endswith(")"):
                raise ValueError("not a data set")
            if command in ("P1", "P2"):
                self.access.log_in(values[0])
                return None
            if command in ("W1", "W2", "W5"):
                from wattle.readout.writes import CLOSE_PERIOD, write

                self._is_closing = address == CLOSE_PERIOD
                write(self._host, self.access, self._upload, address, values)
                return None
            # One at a time, since each import within an import takes much of a board's stack.
            __import__("wattle.readout.stamps")
            from wattle.readout.registers import data_lines

            if request == READ_OUT:
                return data_lines(self._host)
            if command not in _READS:
                raise Refusal(UNKNOWN, "unknown command")
            from wattle.readout.reads import read

            return read(self._host, address, values)
        except Refusal as refusal:
            return (error_line(*refusal.args),)
        except ValueError as error:
            return (error_line(REFUSED, str(error)),)

    def waiting(self) -> None:
        """Long work must not leave a reader without an answer for the protocol's 1.5 s."""
        if not self._link or ticks_diff(ticks_ms(), self._polled_at) < _LONGEST_ABSENCE_MS:
            return
        if self._is_closing:
            self._is_closing = self._is_working = False
            self._link.acknowledge()
        if not self._is_working:
            self._link.turn_away(error_line(BUSY, "busy"), lambda: self.access.challenge(False))

    def snapshot(self) -> bytes:
        return self.access.snapshot()


start = Readout
