"""The read-out port as a service of the app."""

from wattle.board.serial_port import SerialPort
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.readout.access import Access
from wattle.readout.commands import Commands
from wattle.readout.frames import SIGN_ON_BAUD
from wattle.readout.link import Link
from wattle.service import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.host import Host


class Readout(Service):
    def __init__(
        self, host: "Host", settings: "dict[str, Any]", port: SerialPort, saved: bytes | None
    ) -> None:
        self.access = Access(host, saved)
        self._link = Link(port, host.serial, Commands(host, self.access), settings)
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


def start(host: "Host", settings: "dict[str, Any]", pins: "dict[str, Any]", saved: bytes | None) -> Readout:
    port = SerialPort(pins["uart"], pins["uart_tx"], pins["uart_rx"], SIGN_ON_BAUD)
    return Readout(host, settings, port, saved)
