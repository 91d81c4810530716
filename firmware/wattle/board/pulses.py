"""S0 pulse inputs. A meter's output pulls the line low for at least 30 ms a pulse."""

import sys

import machine
from machine import Pin

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const

_COUNT_MASK = const(0xFFFFFFF)  # wraps while it is still a small integer
_LONGEST_FILTER_NS = const(12_000)


class InterruptCounter:
    """Counts in a hard interrupt, which allocates nothing. Only the interrupt writes the count."""

    def __init__(self, pin: Pin, debounce_ms: int) -> None:
        self._count = 0
        self._debounce_ms = debounce_ms
        self._was_high = pin.value()
        self._changed_at = ticks_ms()
        edges = Pin.IRQ_FALLING | Pin.IRQ_RISING
        try:
            pin.irq(self.edge, edges, hard=True)
        except TypeError:  # the ESP32 port has only soft interrupts
            pin.irq(self.edge, edges)

    def edge(self, pin: Pin) -> None:
        """A pulse is an edge that ends a steady high, whatever the level is by now.

        So bounce at either end is ignored, and one pulse that came and went while a flash erase held
        interrupts off is still counted. The difference is negative after days of quiet.
        """
        now = ticks_ms()
        if self._was_high and not 0 <= ticks_diff(now, self._changed_at) < self._debounce_ms:
            self._count = (self._count + 1) & _COUNT_MASK
        self._was_high = pin.value()
        self._changed_at = now

    def value(self) -> int:
        return self._count


class PulseInput:
    """`unit` is its state machine on an RP2040, or with no `debounce_ms` its hardware counter on an ESP32."""

    def __init__(self, pin_number: int, unit: int, debounce_ms: int | None) -> None:
        pin = Pin(pin_number, Pin.IN, Pin.PULL_UP)
        if debounce_ms is None:
            hardware = machine.Counter  # type: ignore[attr-defined]
            self.counter = hardware(unit, pin, edge=hardware.FALLING, filter_ns=_LONGEST_FILTER_NS)
        elif sys.platform == "rp2":
            from wattle.board.pio import PioCounter

            self.counter = PioCounter(pin, unit, debounce_ms)
        else:
            self.counter = InterruptCounter(pin, debounce_ms)
        self._taken = 0

    def take(self) -> int:
        """Pulses since the last call."""
        pulses: int = (self.counter.value() - self._taken) & _COUNT_MASK
        self._taken = (self._taken + pulses) & _COUNT_MASK
        return pulses
