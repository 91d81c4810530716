"""Stands in for `wattle.board.ticks`. It wraps as a 32-bit board's does, every 12.4 days."""

from . import machine

MASK = (1 << 30) - 1
_HALF = 1 << 29

now = 0
slept_ms = 0  # in all, so that the device models can see how long a sleep was


def ticks_ms() -> int:
    return now


def ticks_diff(later: int, earlier: int) -> int:
    return ((later - earlier + _HALF) & MASK) - _HALF


def sleep_ms(ms: int) -> None:
    global slept_ms
    slept_ms += ms
    machine.wiring.timing.spend(ms * 1000)
