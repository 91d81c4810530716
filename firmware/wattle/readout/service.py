"""The read-out port as a service of the app."""

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const
from wattle.readout.access import Access
from wattle.readout.commands import Commands
from wattle.readout.frames import BUSY, error_line
from wattle.readout.link import Link
from wattle.service import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.host import Host

_LONGEST_ABSENCE_MS = const(1000)


class Readout(Service):
    def __init__(
        self, host: "Host", settings: "dict[str, Any]", pins: "dict[str, Any]", saved: bytes | None
    ) -> None:
        self.access = Access(host, saved)
        self._commands = Commands(host, self.access)
        self._link = Link(self._commands, host.serial, settings, pins)
        self._polled_at = ticks_ms()
        self._polling = False

    def poll(self) -> None:
        now = ticks_ms()
        self.access.pass_time(ticks_diff(now, self._polled_at))
        self._polled_at = now
        self._poll_link("")

    def waiting(self) -> None:
        """Long work must not leave a reader without an answer for the protocol's 1.5 s."""
        if ticks_diff(ticks_ms(), self._polled_at) < _LONGEST_ABSENCE_MS:
            return
        if self._commands.under_way:
            self._commands.under_way = self._polling = False
            self._link.acknowledge_early()
        if not self._polling:
            self._poll_link(error_line(BUSY, "busy"))

    def _poll_link(self, excuse: str) -> None:
        self._commands.excuse, self._polling = excuse, True
        try:
            self._link.poll()
        except Exception:
            self._link.rest()  # the reader sees a time-out; the app logs the fault and meters on
            raise
        finally:
            self._commands.excuse, self._polling = "", False

    def snapshot(self) -> bytes:
        return self.access.snapshot()


start = Readout
