"""A day of the load profile: a row for each half-hour in which the meter ran."""

from wattle.core.calendar import SLOTS
from wattle.core.codec import Reader, Writer
from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

CHANNELS = ("import", "controlled", "export", "reactive_import", "reactive_export", "controlled_2")

PARTIAL = const(1)  # measured only in part, so the bill counts it as missing
POWER_CUT = const(2)
CLOCK_SET = const(4)
CLOCK_INVALID = const(8)
REPEATED = const(16)  # also holds energy whose half-hour is not known, such as from a clock set back
RECOVERED = const(32)  # the state was damaged, so some energy may be lost

# A row starts with its flags, between the bits that say which channels it holds.
_CHANNEL_BITS = (0, 1, 2, 3, 4, 16)
_FLAGS_SHIFT = const(5)
_FLAGS_MASK = const(0x7FF)


class ProfileDay:
    def __init__(self, day: int, reader: Reader | None = None) -> None:
        self.day = day
        self.count = reader.number(0, SLOTS) if reader else 0
        self._rows = Writer()
        if reader:
            self._rows.data.extend(reader.blob())

    def add(self, slot: int, flags: int, values: list[int]) -> None:
        """Channels at zero are left out, and a mask says which are not."""
        mask = 0
        for channel, wh in enumerate(values):
            if wh:
                mask |= 1 << _CHANNEL_BITS[channel]
        self._rows.number(slot, flags << _FLAGS_SHIFT | mask, *[wh for wh in values if wh])
        self.count += 1

    def save(self, writer: Writer) -> None:
        writer.number(self.count)
        writer.blob(self._rows.data)

    def rows(self, first_half_hour: int = 0) -> "Iterator[tuple[int, int, list[int]]]":
        """The half-hour, its flags and its energy by channel."""
        reader = Reader(bytes(self._rows.data))
        for _ in range(self.count):
            half_hour, mask = self.day * SLOTS + reader.number(), reader.number()
            wh = [reader.big_number() if mask >> bit & 1 else 0 for bit in _CHANNEL_BITS]
            if half_hour >= first_half_hour:
                yield half_hour, mask >> _FLAGS_SHIFT & _FLAGS_MASK, wh
