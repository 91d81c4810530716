"""The meter's one loop, and the USB or serial console that can stop it."""

import select
import sys

from wattle.board.ticks import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Stepped(Protocol):
        def step(self) -> bool | None: ...
        def suspend(self) -> None: ...


def run(app: "Stepped") -> bool:
    """Meter until Ctrl-C, and then save. Pulses are still counted after that, so it can be called again.

    Returns True if the app asked to be started afresh instead.
    """
    console = select.poll()
    console.register(sys.stdin, select.POLLIN)
    while not (console.poll(0) and sys.stdin.buffer.read(1) == b"\x03"):
        if app.step():
            return True
        sleep_ms(10)
    app.suspend()
    return False
