"""A socket for a 24Cxx memory card, with a switch that closes to ground when the card is home.

The socket has a bus of its own: a customer can reach it, and must not be able to reach the clock.
"""

from machine import I2C, Pin

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const

ADDRESS = const(0x50)

_PAGE_BYTES = const(8)  # the 24C02's, which divides every larger chip's
_SETTLE_MS = const(200)
_WRITE_MS = const(20)  # a write cycle takes at most 10 ms
_WRITE_POLLS = const(250)  # of at least 90 us each, at 100 kHz


class CardSocket:
    """`read` and `write` raise OSError if the card has gone."""

    def __init__(self, pins: "dict[str, int]") -> None:
        self._i2c = I2C(pins["card_bus"], scl=Pin(pins["card_scl"]), sda=Pin(pins["card_sda"]), freq=100_000)
        self._detect = Pin(pins["card_detect"], Pin.IN, Pin.PULL_UP)
        self.address_bits = 8
        self._closed_at: int | None = None
        self._reported = False

    def inserted(self) -> bool:
        """True once for each insertion, when the contacts have settled."""
        if self._detect.value():
            self._closed_at, self._reported = None, False
        elif self._closed_at is None:
            self._closed_at = ticks_ms()
        elif not self._reported and ticks_diff(ticks_ms(), self._closed_at) >= _SETTLE_MS:
            self._reported = True
            return True
        return False

    def read(self, start: int, count: int) -> bytes:
        return self._i2c.readfrom_mem(ADDRESS, start, count, addrsize=self.address_bits)

    def write(self, start: int, data: bytes) -> None:
        """`start` is a multiple of 8. A write that crossed a page would wrap round inside it."""
        for offset in range(0, len(data), _PAGE_BYTES):
            page = data[offset : offset + _PAGE_BYTES]
            self._i2c.writeto_mem(ADDRESS, start + offset, page, addrsize=self.address_bits)
            self._await_write_cycle()

    def _await_write_cycle(self) -> None:
        """The chip acknowledges nothing until it has finished. On a stuck bus, each poll takes 50 ms."""
        written_at = ticks_ms()
        for _ in range(_WRITE_POLLS):
            overdue = ticks_diff(ticks_ms(), written_at) > _WRITE_MS
            try:
                self.read(0, 1)
                return
            except OSError:
                if overdue:
                    break
        raise OSError("the card does not answer")
