"""The record of which tokens are spent. `wattle.prepay.tokens` judges a token against it."""

import os
from binascii import crc32

from wattle.core.codec import Writer
from wattle.core.compat import const
from wattle.mac import hmac_sha256

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

DIGITS = const(20)
OPENPAYGO_DIGITS = const(12)
WINDOW = const(64)  # the highest spent counter and those just below it, remembered one by one


class Counters:
    def __init__(self) -> None:
        self.highest = self.void_up_to = 0
        self.spent = 0  # bit 0 is the highest

    def spend(self, counter: int) -> None:
        self._reach(counter)
        self.spent |= 1 << self.highest - counter

    def void(self, last_counter: int) -> None:
        """No counter up to this one, or up to the highest spent, works from now on."""
        self._reach(last_counter)
        self.void_up_to = self.highest

    def unspent(self, after: int = 0) -> int:
        """A mask of the counters in the window that are neither spent nor void."""
        return (1 << min(WINDOW, self.highest - max(after, self.void_up_to))) - 1 & ~self.spent

    def _reach(self, counter: int) -> None:
        if counter > self.highest:
            self.spent = self.spent << min(counter - self.highest, WINDOW) & (1 << WINDOW) - 1
            self.highest = counter


class TokenBook(Counters):
    """Its own counters are credit's. Until it is `started` it cannot tell which are spent, and takes none."""

    def __init__(self, key: bytes, openpaygo: bytes | None) -> None:
        """`openpaygo` is that scheme's 16-byte key and then its starting code, big-endian."""
        super().__init__()
        self.service = Counters()
        self.flashed_key = self.key = key
        self.earlier = key, 0, 0  # the key before a change, and its last credit and service counters
        self.openpaygo = openpaygo or b""
        self.native_walk: Callable[[bytearray, int], None] | None = None
        self.places: list[list[int]] = []  # in OpenPAYGO's chains: the amount's base, a counter, its code
        self.walked: list[int] = []
        # Counters mean nothing under another key.
        self.key_mark = crc32(hmac_sha256(key, b"wattle/1/mark/" + self.openpaygo))
        self.accepted = 0  # how many, ever: a store that holds too few has been rolled back
        self.failures = self.lockout_ms = 0
        self.stop()

    def stop(self) -> None:
        """A fresh code makes sure that no earlier restart token works again."""
        self.started = False
        # With no leading zero, it is always saved in the same number of bytes.
        self.code = str(10**7 + int.from_bytes(os.urandom(6), "big") % (9 * 10**7))
        self.service_floor = 0  # the last service counter that the restart will void

    def save(self, writer: Writer) -> None:
        writer.number(self.key_mark, self.started, int(self.code), self.accepted, self.failures)
        writer.number(self.lockout_ms)
        for counters in (self, self.service):
            writer.number(counters.highest, counters.void_up_to, counters.spent)
        writer.number(self.service_floor, len(self.places))
        for place in self.places:
            writer.numbers(place)
