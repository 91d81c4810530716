"""Pulse counting by the processor, for a board with no counter that can debounce."""

from machine import Pin

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.compat import const

_COUNT_MASK = const(0xFFFFFFF)  # wraps while it is still a small integer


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
