"""What the port remembers between sessions: how far its challenges have counted, and failed log-ins."""

from wattle.core.codec import FormatError, Reader, Writer
from wattle.core.compat import const

_STATE_VERSION = const(1)
_TRIES = const(3)
_MOST_DOUBLINGS = const(10)


class Lockout:
    def __init__(self, saved: bytes | None) -> None:
        self.series = self.issued = self.failures = self.locked_ms = 0
        self.series_saved = False
        if saved:
            reader = Reader(saved)
            version = reader.number()
            if version != _STATE_VERSION:
                raise FormatError("read-out state is format %d; this firmware reads 1" % version)
            self.series, self.failures = reader.number(), reader.number()
            if reader.flag():
                self.lock()  # timed by running, not by the clock, so a reboot starts the wait again
            reader.end()

    def snapshot(self) -> bytes:
        writer = Writer()
        writer.number(_STATE_VERSION, self.series, self.failures, self.locked_ms > 0)
        return bytes(writer.data)

    def lock(self) -> None:
        """For as long as the failures so far call for, if at all."""
        if self.failures >= _TRIES:
            self.locked_ms = 60_000 << min(self.failures - _TRIES, _MOST_DOUBLINGS)
