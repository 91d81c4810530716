"""The read-out port as a service of the app. What only a session needs is imported when it is asked for."""

from wattle.board.serial_port import SerialPort
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.readout.access import Access
from wattle.readout.frames import REFUSED, SIGN_ON_BAUD, UNKNOWN, Refusal, error_line
from wattle.readout.link import Link
from wattle.service import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from wattle.app.host import Host


def _short_address(address: str) -> str:
    """1-0:1.8.0*255 is 1.8.0, and 0-0:96.1.0 is C.1.0."""
    if address[:4] in ("0-0:", "1-0:", "1-1:"):
        address = address[4:]
    if address[-4:] in ("*255", ".255"):
        address = address[:-4]
    return "C" + address[2:] if address.startswith("96.") else address


class Readout(Service):
    def __init__(
        self, host: "Host", settings: "dict[str, Any]", port: SerialPort, saved: bytes | None
    ) -> None:
        self._host = host
        self.address = host.serial.encode()
        self.access = Access(host, saved)
        self.upload: bytearray | None = None  # a tariff image on its way in
        self._link = Link(port, self, settings["baud"], settings["reply_delay_ms"])
        self._polled_at = ticks_ms()

    def poll(self) -> None:
        now = ticks_ms()
        elapsed_ms = ticks_diff(now, self._polled_at)
        self._polled_at = now
        self.access.pass_time(elapsed_ms)
        try:
            self._link.poll(elapsed_ms)
        except Exception:
            self._link.rest()  # the reader sees a time-out; the app logs the fault and meters on
            raise

    def snapshot(self) -> bytes:
        return self.access.snapshot()

    def data_lines(self) -> "Iterable[str]":
        from wattle.readout.registers import data_lines

        return data_lines(self._host)

    def answer(self, command: str, data: str) -> "Iterable[str] | None":
        """The lines that answer a command of programming mode, or None for an ACK."""
        try:
            return self._obey(command, data)
        except Refusal as refusal:
            return (error_line(*refusal.args),)
        except ValueError as error:
            return (error_line(REFUSED, str(error)),)

    def _obey(self, command: str, data: str) -> "Iterable[str] | None":
        address = data.split("(")[0]
        values = data[len(address) + 1 : -1].split(")(")
        if address != data and not data.endswith(")"):
            raise ValueError("not a data set")
        if command in ("R1", "R2", "R3", "R5", "R6"):
            from wattle.readout.reads import read

            return read(self._host, _short_address(address), values)
        if command in ("P1", "P2"):
            self.access.log_in(values[0])
        elif command in ("W1", "W2", "W5"):
            from wattle.readout.writes import write

            write(self._host, self, address, values)
        else:
            raise Refusal(UNKNOWN, "unknown command")
        return None


def start(host: "Host", settings: "dict[str, Any]", pins: "dict[str, Any]", saved: bytes | None) -> Readout:
    port = SerialPort(pins["uart"], pins["uart_tx"], pins["uart_rx"], SIGN_ON_BAUD)
    return Readout(host, settings, port, saved)
