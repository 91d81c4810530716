"""The meter's one loop, and the USB or serial console that can stop it."""

import select
import sys

from micropython import kbd_intr

from wattle.board.ticks import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.loop import App

_CTRL_C = b"\x03"


def defer_ctrl_c() -> None:
    """Ctrl-C becomes plain input, so that it cannot stop the meter half-way through a sum."""
    kbd_intr(-1)


def run(app: "App") -> None:
    """Meter until Ctrl-C, and then save. Pulses are still counted after that, so it can be called again."""
    console = select.poll()
    console.register(sys.stdin, select.POLLIN)
    defer_ctrl_c()
    try:
        while not (console.poll(0) and sys.stdin.buffer.read(1) == _CTRL_C):
            app.step()
            sleep_ms(10)
        app.suspend()
    finally:
        kbd_intr(_CTRL_C[0])
