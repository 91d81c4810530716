"""Serving a reader. This, the link and the access checks are loaded only while one is on the line."""

from wattle.readout.access import Access
from wattle.readout.frames import BUSY, PROMPT, READ_OUT, REFUSED, UNKNOWN, Refusal, error_line
from wattle.readout.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from wattle.app.host import Host
    from wattle.board.serial_port import SerialPort
    from wattle.readout.lockout import Lockout

_READS = ("R1", "R2", "R3", "R5", "R6")


class Session:
    def __init__(
        self, host: "Host", lockout: "Lockout", port: "SerialPort", settings: "dict[str, Any]"
    ) -> None:
        self._host = host
        self._access = Access(host, lockout)
        self._link = Link(port, host.serial, settings)
        self._lines: Iterator[str] | None = None  # the rest of an answer
        self._upload: list[bytes] = []  # the pieces of a tariff image on its way in
        self._is_working = False
        self._is_closing = False  # a bill, which is refused at once or not at all

    def poll(self, elapsed_ms: int) -> bool:
        """Whether it is still needed. It prepares at most one block, so no answer holds up the loop."""
        link, access = self._link, self._access
        access.fresh_ms = max(0, access.fresh_ms - elapsed_ms)
        self._is_working = True
        try:
            link.listen()
            request, link.request = link.request, b""
            if request == PROMPT:
                self._upload.clear()
                link.prompt(access.challenge(True))
            elif request:
                self._lines = None
                lines = self._answer(request)
                if lines is not None:
                    self._lines = iter(lines)
                elif self._is_working:  # or else `waiting` has answered
                    link.acknowledge()
            if link.wants_lines and self._lines:
                self._host.keep_alive()
                for line in self._lines:
                    self._host.keep_alive()
                    link.fill(line)
                    if not link.wants_lines:
                        break
                else:
                    self._lines = None  # so that its code can be unloaded
                    link.fill(None)
            link.speak()
        except Exception:
            link.rest()  # the reader sees a time-out; the app logs the fault and meters on
            raise
        finally:
            self._is_working = self._is_closing = False
        return not link.is_finished()

    def _answer(self, request: bytes) -> "Iterable[str] | None":
        """Its lines, or None for an ACK."""
        command, data = request[1:3].decode(), request[4:].decode()
        address = data.split("(")[0]
        values = data[len(address) + 1 : -1].split(")(")
        try:
            if address != data and not data.endswith(")"):
                raise ValueError("not a data set")
            if command in ("P1", "P2"):
                self._access.log_in(values[0])
                return None
            if command in ("W1", "W2", "W5"):
                from wattle.readout.writes import CLOSE_PERIOD, write

                self._is_closing = address == CLOSE_PERIOD
                write(self._host, self._access, self._upload, address, values)
                return None
            if request != READ_OUT and command not in _READS:
                raise Refusal(UNKNOWN, "unknown command")
            __import__("wattle.readout.values")  # here, since an import within an import takes much stack
            from wattle.readout.reads import data_lines, read

            self._host.keep_alive()
            return data_lines(self._host) if request == READ_OUT else read(self._host, address, values)
        except Refusal as refusal:
            return (error_line(*refusal.args),)
        except ValueError as error:
            return (error_line(REFUSED, str(error)),)

    def waiting(self) -> None:
        """The loop is held up, and the reader must not be left without an answer."""
        if self._is_closing:
            self._is_closing = self._is_working = False
            self._link.acknowledge()
        if not self._is_working:
            self._link.turn_away(error_line(BUSY, "busy"), lambda: self._access.challenge(False))
