"""A 4x3 matrix keypad. Rows are open-drain, so that two keys at once cannot short two outputs."""

from machine import Pin

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const

KEYS = "123456789*0#"

_NONE = const(-1)
_SEVERAL = const(-2)
_BOUNCE_MS = const(10)
_RING = const(32)


class Keypad:
    """Keys are read in an interrupt, so that a long pass of the loop, or a save, loses none."""

    def __init__(self, row_pins: list[int], column_pins: list[int]) -> None:
        self._rows = [Pin(pin, Pin.OPEN_DRAIN, value=0) for pin in row_pins]
        self._columns = [Pin(pin, Pin.IN, Pin.PULL_UP) for pin in column_pins]
        self._ring = bytearray(_RING)
        self._put = self._taken = 0
        self._key = _NONE
        self._up_at = ticks_ms()
        self._held = self._any_down()  # a key that is stuck down at boot is not a press
        self._listen()

    def _listen(self) -> None:
        for column in self._columns:
            try:
                column.irq(self._edge, Pin.IRQ_FALLING | Pin.IRQ_RISING, hard=True)
            except TypeError:  # the ESP32 has only soft ones
                column.irq(self._edge, Pin.IRQ_FALLING | Pin.IRQ_RISING)

    def pressed(self) -> str:
        """The oldest press that has not been taken, or an empty string."""
        if self._taken == self._put:
            # MicroPython drops a handler that fails, as one can if it finds the stack nearly full.
            if self._held != self._any_down():
                self._listen()
                self._held = self._held and self._any_down()
            return ""
        key = KEYS[self._ring[self._taken]]
        self._taken = (self._taken + 1) % _RING
        return key

    def _any_down(self) -> bool:
        """Between scans every row is low, so one look at the columns tells."""
        columns = self._columns
        return not (columns[0].value() and columns[1].value() and columns[2].value())

    def _edge(self, _: Pin) -> None:
        """Allocates nothing. All keys must come up before the next counts, so a scan's edges do no harm."""
        if not self._any_down():
            if self._held:
                self._held, self._up_at = False, ticks_ms()
        elif not self._held:
            key = self._scan()
            if key != _NONE and key == self._scan():  # noise does not come twice alike
                bounced = key == self._key and 0 <= ticks_diff(ticks_ms(), self._up_at) < _BOUNCE_MS
                self._held, self._key = True, key
                if key >= 0 and not bounced and (self._put + 1) % _RING != self._taken:
                    self._ring[self._put] = key
                    self._put = (self._put + 1) % _RING

    def _scan(self) -> int:
        key = _NONE
        for row in range(4):
            for other in range(4):
                self._rows[other].value(other != row)
            for column in range(3):
                if not self._columns[column].value():
                    key = row * 3 + column if key == _NONE else _SEVERAL
        for pin in self._rows:
            pin.value(0)
        return key
