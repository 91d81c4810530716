"""Pin-level and bus-level models of the keypad and a 24Cxx card."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .machine import Wiring

_FACE = ("123", "456", "789", "*0#")
_NO_ACKNOWLEDGE = 5  # EIO
_BUSY_TRANSFERS = 3


class KeypadModel:
    """A key that is down joins its row to its column."""

    def __init__(self, wiring: "Wiring", row_pins: list[int], column_pins: list[int]) -> None:
        self._down = ""
        self._wiring = wiring
        self._row_pins, self._column_pins = row_pins, column_pins
        for column, pin in enumerate(column_pins):
            wiring.sources[pin] = self._source(column)

    @property
    def down(self) -> str:
        return self._down

    @down.setter
    def down(self, keys: str) -> None:
        """Each column that changes level interrupts the processor."""
        wiring = self._wiring
        before = [wiring.sources[pin]() for pin in self._column_pins]
        self._down = keys
        for pin, level in zip(self._column_pins, before):  # noqa: B905 (MicroPython has no `strict`)
            if wiring.sources[pin]() != level and pin in wiring.interrupts:
                wiring.interrupts[pin].handler(wiring.interrupts[pin])

    def _source(self, column: int) -> "Callable[[], int | None]":
        def level() -> int | None:
            if self._down:
                for row, pin in enumerate(self._row_pins):
                    if _FACE[row][column] in self._down and self._wiring.levels.get(pin) == 0:
                        return 0
            return None

        return level


class CardModel:
    """Writes wrap within a page, and the chip acknowledges nothing during its write cycle.

    With `transfers_left` set, the card is pulled after that many; a write under way is left half done.
    """

    def __init__(self, image: bytes, address_bits: int, transfers_left: int | None = None) -> None:
        self._address_bytes = address_bits // 8
        self._page_bytes, size = (8, 256) if address_bits == 8 else (32, 4096)
        self.memory = bytearray(image + b"\xff" * (size - len(image)))
        self.transfers_left = transfers_left
        self._address = 0
        self._busy = 0

    def _begin_transfer(self) -> bool:
        """True if the card leaves during this one."""
        if self.transfers_left == 0:
            raise OSError(_NO_ACKNOWLEDGE)
        if self.transfers_left:
            self.transfers_left -= 1
        if self._busy:
            self._busy -= 1
            raise OSError(_NO_ACKNOWLEDGE)
        return self.transfers_left == 0

    def write(self, data: bytes) -> None:
        leaving = self._begin_transfer()
        self._address = int.from_bytes(data[: self._address_bytes], "big") % len(self.memory)
        content = data[self._address_bytes :]
        page = self._address - self._address % self._page_bytes
        for byte in content[: len(content) // 2] if leaving else content:
            self.memory[self._address] = byte
            self._address = page + (self._address + 1) % self._page_bytes
        if content:
            self._busy = _BUSY_TRANSFERS

    def read(self, count: int) -> bytes:
        answered = count // 4 if self._begin_transfer() else count
        data = bytes(self.memory[(self._address + index) % len(self.memory)] for index in range(answered))
        self._address = (self._address + count) % len(self.memory)
        return data + b"\xff" * (count - answered)  # an empty socket reads as the pull-ups leave it
