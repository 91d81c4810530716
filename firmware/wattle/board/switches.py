"""Relays, lamps and the button."""

from machine import Pin

from wattle.board.ticks import sleep_ms, ticks_diff, ticks_ms
from wattle.core.compat import const

SHORT_PRESS = const(1)
LONG_PRESS = const(2)

_COIL_MS = const(50)
_BOUNCE_MS = const(30)
_LONG_MS = const(2000)


def pulled_up(number: int) -> Pin:
    return Pin(number, Pin.IN, Pin.PULL_UP)


class Output:
    """One pin holds a level; two pulse a latching relay's coils. With none, it is not fitted."""

    def __init__(self, pins: "list[int]", active_low: bool) -> None:
        self._idle = int(active_low)
        self._numbers = pins
        # A reset releases every pin. A plain relay's stays so until its level is known, to move it only once.
        self._coils = [Pin(pin, Pin.OUT, value=self._idle) for pin in pins] if len(pins) == 2 else []
        self._on: bool | None = None

    def set(self, on: bool) -> None:
        if on == self._on:
            return
        self._on = on
        if self._coils:
            coil = self._coils[0 if on else 1]
            coil.value(1 - self._idle)
            sleep_ms(_COIL_MS)
            coil.value(self._idle)
        elif self._numbers:
            Pin(self._numbers[0], Pin.OUT, value=on ^ self._idle)


class Button:
    """A switch to ground."""

    def __init__(self, pin: Pin) -> None:
        self._pin = pin
        self._down_at: int | None = None

    def press(self) -> int:
        """SHORT_PRESS or LONG_PRESS as the button is let go, and otherwise 0."""
        if not self._pin.value():
            if self._down_at is None:
                self._down_at = ticks_ms()
            return 0
        if self._down_at is None:
            return 0
        held_ms = ticks_diff(ticks_ms(), self._down_at)
        self._down_at = None
        return LONG_PRESS if held_ms >= _LONG_MS else SHORT_PRESS if held_ms >= _BOUNCE_MS else 0
