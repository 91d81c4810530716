"""Pulse counting in an RP2040's PIO, which runs on while a flash erase stops the processor."""

# The assembler lends the program its names while it runs it.
# ruff: noqa: F821
# mypy: disable-error-code="name-defined"

import sys

import rp2

from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

_CYCLES_PER_MS = const(4)


@rp2.asm_pio(autopush=True, push_thresh=28)
def _count_pulses() -> None:
    """X counts down at each fall that ends a steady high. OSR holds how steady, in turns of two cycles."""
    label("low")
    wait(1, pin, 0)
    mov(y, osr)
    label("high")
    jmp(pin, "still")
    jmp("low")
    label("still")
    jmp(y_dec, "high")
    wait(0, pin, 0)
    jmp(x_dec, "low")  # and if X was 0, the program wraps to the same place


# A meter that starts again without a reset imports this afresh, and would run out of program memory.
for _block in range(2):
    rp2.PIO(_block).remove_program()
del sys.modules["rp2"]  # so that its memory is given back with this module's


def start(line: "Pin", unit: int, debounce_ms: int) -> rp2.StateMachine:
    machine = rp2.StateMachine(unit, _count_pulses, freq=1000 * _CYCLES_PER_MS, in_base=line, jmp_pin=line)
    machine.put(debounce_ms * _CYCLES_PER_MS // 2)
    machine.exec(rp2.asm_pio_encode("pull()", 0))
    machine.exec(rp2.asm_pio_encode("set(x, 0)", 0))
    machine.active(True)
    return machine
