"""The read-out port as a service of the app. It only listens, until a reader comes."""

from wattle.board.serial_port import SerialPort
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const
from wattle.readout.frames import SIGN_ON_BAUD
from wattle.readout.lockout import Lockout
from wattle.service import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.host import Host
    from wattle.readout.session import Session

_LONGEST_ABSENCE_MS = const(1000)  # an answer must start within 1.5 s


class Readout(Service):
    def __init__(
        self, host: "Host", settings: "dict[str, Any]", pins: "dict[str, Any]", saved: bytes | None
    ) -> None:
        self._host = host
        self._settings = settings
        self._lockout = Lockout(saved)
        self._port = SerialPort(pins, SIGN_ON_BAUD)
        self._session: Session | None = None
        self._polled_at = ticks_ms()

    def poll(self) -> None:
        now, lockout = ticks_ms(), self._lockout
        elapsed_ms = ticks_diff(now, self._polled_at)
        self._polled_at = now
        lockout.locked_ms = max(0, lockout.locked_ms - elapsed_ms)
        if not self._session and self._port.any():
            __import__("wattle.readout.link")  # first, since an import within an import takes much stack
            from wattle.readout.session import Session

            self._session = Session(self._host, lockout, self._port, self._settings)
        if self._session and not self._session.poll(elapsed_ms):
            self._session = None

    def waiting(self) -> None:
        if self._session and ticks_diff(ticks_ms(), self._polled_at) >= _LONGEST_ABSENCE_MS:
            self._session.waiting()

    def snapshot(self) -> bytes:
        return self._lockout.snapshot()


start = Readout
