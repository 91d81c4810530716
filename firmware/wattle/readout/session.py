"""Serving a reader. This and the link are loaded only while one is on the line."""

from wattle.readout.frames import BUSY, PROMPT, READ_OUT, REFUSED, UNKNOWN, Refusal, error_line
from wattle.readout.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from wattle.app.host import Host
    from wattle.board.serial_port import SerialPort
    from wattle.readout.access import Access
    from wattle.readout.lockout import Lockout

_READS = ("R1", "R2", "R3", "R5", "R6")


def _read_out(host: "Host") -> "Iterator[str]":
    """Only one part's code is held at a time."""
    for part in ("registers", "account", "periods"):
        __import__("wattle.readout.values")  # first, since an import within an import takes much stack
        lines = __import__("wattle.readout." + part, None, None, ("lines",)).lines(host)
        host.keep_alive()
        yield from lines


class Session:
    def __init__(
        self, host: "Host", lockout: "Lockout", port: "SerialPort", settings: "dict[str, Any]"
    ) -> None:
        self._host = host
        self._lockout = lockout
        self._access: Access | None = None  # only in programming mode
        self._link = Link(port, host.serial, settings)
        self._lines: Iterator[str] | None = None  # the rest of an answer
        self._upload: list[bytes] = []  # the pieces of a tariff image on its way in
        self._is_working = False
        self._is_closing = False  # a bill, which is refused at once or not at all

    def poll(self, elapsed_ms: int) -> bool:
        """Whether it is still needed. It prepares at most one block, so no answer holds up the loop."""
        link = self._link
        if self._access:
            self._access.fresh_ms = max(0, self._access.fresh_ms - elapsed_ms)
        self._is_working = True
        try:
            link.listen()
            request, link.request = link.request, b""
            if request == PROMPT:
                self._upload.clear()
                link.prompt(self._challenge(True))
            elif request == READ_OUT:
                self._access, self._lines = None, _read_out(self._host)
            elif request and self._access:
                self._lines = None
                lines = self._answer(request, self._access)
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

    def _challenge(self, may_save: bool) -> str:
        if not self._access:
            from wattle.readout.access import Access

            self._access = Access(self._host, self._lockout)
        return self._access.challenge(may_save)

    def _answer(self, request: bytes, access: "Access") -> "Iterable[str] | None":
        """Its lines, or None for an ACK."""
        command, data = request[1:3].decode(), request[4:].decode()
        address = data.split("(")[0]
        values = data[len(address) + 1 : -1].split(")(")
        try:
            if address != data and not data.endswith(")"):
                raise ValueError("not a data set")
            if command in ("P1", "P2"):
                access.log_in(values[0])
                return None
            if command in ("W1", "W2", "W5"):
                from wattle.readout.writes import CLOSE_PERIOD, write

                self._is_closing = address == CLOSE_PERIOD
                write(self._host, access, self._upload, address, values)
                return None
            if command not in _READS:
                raise Refusal(UNKNOWN, "unknown command")
            __import__("wattle.readout.values")  # here, since an import within an import takes much stack
            from wattle.readout.reads import read

            self._host.keep_alive()
            return read(self._host, address, values)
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
            self._link.turn_away(error_line(BUSY, "busy"), lambda: self._challenge(False))
