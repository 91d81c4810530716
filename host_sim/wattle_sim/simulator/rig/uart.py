"""A UART and the line to its far end. Characters take their time, and pass only between like settings."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Format = tuple[int, int, int | None]  # baud, data bits, and parity: None, 0 for even or 1 for odd

_BUFFER_BYTES = 256  # each way, on rp2 and esp32


def character_us(format: "Format") -> int:
    baud, bits, parity = format
    return (bits + (2 if parity is None else 3)) * 1_000_000 // baud


class _Wire:
    """One direction of the line."""

    def __init__(self) -> None:
        self.runs: list[tuple[int, Format | None, bytes]] = []  # when each starts; no format takes no time
        self.idle_at_us = 0

    def send(self, data: bytes, format: "Format | None", at_us: int) -> None:
        start_us = max(at_us, self.idle_at_us)
        self.runs.append((start_us, format, data))
        self.idle_at_us = start_us + (len(data) * character_us(format) if format else 0)

    def receive(self, now_us: int, listener: "Format | None", since_us: int) -> bytes:
        """What has arrived, for a listener that has been set as it is since `since_us`."""
        heard = b""
        while self.runs:
            start_us, format, data = self.runs[0]
            if format and listener:
                each_us = character_us(format)
                count = max(0, (now_us - start_us) // each_us)
                if format == listener:
                    heard += data[max(0, -((start_us - since_us) // each_us)) : count]
                if count < len(data):
                    self.runs[0] = start_us + count * each_us, format, data[count:]
                    break
            else:
                heard += data
            self.runs.pop(0)
        return heard


class Uart:
    """Until `set_far_end` gives a format the line is ideal, as a socket or a pty is."""

    def __init__(self, now_ms: "Callable[[], int]") -> None:
        self._now_ms = now_ms
        self._inward, self._outward = _Wire(), _Wire()
        self._format: Format = (115_200, 8, None)
        self._far_format: Format | None = None
        self._set_at_us = self._far_set_at_us = self._flushed_to_us = 0
        self._received = self._delivered = b""

    def _now_us(self) -> int:
        return self._now_ms() * 1000

    def _catch_up(self) -> None:
        if self._inward.runs:
            self._received += self._inward.receive(self._now_us(), self._format, self._set_at_us)
            if self._far_format:
                self._received = self._received[:_BUFFER_BYTES]
        if self._outward.runs:
            self._delivered += self._outward.receive(self._now_us(), self._far_format, self._far_set_at_us)

    def init(self, baudrate: int, bits: int, parity: int | None, stop: int, **pins: object) -> None:
        """What has not left is lost, and so is what has not been read."""
        self._catch_up()
        self._set_at_us = max(self._now_us(), self._flushed_to_us)
        if self._outward.idle_at_us > self._set_at_us:
            self._outward = _Wire()
        if self._far_format:
            self._received = b""
        self._format = (baudrate, bits, parity)

    def any(self) -> int:
        self._catch_up()
        return min(len(self._received), _BUFFER_BYTES)

    def read(self, count: int) -> bytes:
        data, self._received = self._received[:count], self._received[count:]
        return data

    def write(self, data: bytes) -> int:
        self._catch_up()
        if len(data) + sum(len(run[2]) for run in self._outward.runs) > _BUFFER_BYTES:
            raise RuntimeError("this write would block the loop")
        self._outward.send(bytes(data), self._far_format and self._format, self._now_us())
        return len(data)

    def txdone(self) -> bool:
        return not self._far_format or self._now_us() >= self._outward.idle_at_us

    def flush(self) -> None:
        if self._outward.idle_at_us - self._now_us() > character_us(self._format):
            raise RuntimeError("this flush would block the loop")
        self._flushed_to_us = self._outward.idle_at_us

    def set_far_end(self, format: "Format | None") -> None:
        """The far end loses what it has not sent, too."""
        if format != self._far_format:
            self._catch_up()
            self._inward = _Wire()
            self._far_format, self._far_set_at_us = format, self._now_us()

    def send_in(self, data: bytes, after_us: int = 0) -> None:
        self._inward.send(data, self._far_format, self._now_us() + after_us)

    def take_out(self) -> bytes:
        """What has reached the far end."""
        self._catch_up()
        data, self._delivered = self._delivered, b""
        return data
