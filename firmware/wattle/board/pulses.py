"""S0 pulse inputs. A meter's output pulls the line low for at least 30 ms a pulse."""

import sys

import machine
from machine import Pin

from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_COUNT_MASK = const(0xFFFFFFF)  # every kind of counter has at least these bits
_LONGEST_FILTER_NS = const(12_000)
_READ_X = const(0x403C)  # the PIO's in_(x, 28), which is pushed by itself, and is a small integer


class PulseInput:
    """`unit` is its state machine on an RP2040, or with no `debounce_ms` its hardware counter on an ESP32."""

    def __init__(self, pin_number: int, unit: int, debounce_ms: int | None) -> None:
        pin = Pin(pin_number, Pin.IN, Pin.PULL_UP)
        self.counter: Any
        if debounce_ms is None:
            hardware = machine.Counter  # type: ignore[attr-defined]
            self.counter = hardware(unit, pin, edge=hardware.FALLING, filter_ns=_LONGEST_FILTER_NS)
        elif sys.platform == "rp2":
            from wattle.board.pio import start

            self.counter = _PioCounter(start(pin, unit, debounce_ms))
        else:
            from wattle.board.interrupts import InterruptCounter

            self.counter = InterruptCounter(pin, debounce_ms)
        self._taken = 0

    def take(self) -> int:
        """Pulses since the last call."""
        pulses: int = (self.counter.value() - self._taken) & _COUNT_MASK
        self._taken = (self._taken + pulses) & _COUNT_MASK
        return pulses


class _PioCounter:
    """It is not beside its program, so that the assembler can be unloaded."""

    def __init__(self, state_machine: "Any") -> None:
        self._machine = state_machine

    def value(self) -> int:
        self._machine.exec(_READ_X)
        count: int = -self._machine.get()
        return count
