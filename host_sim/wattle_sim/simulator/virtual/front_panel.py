"""A virtual meter's display, button and keypad, in a terminal."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from wattle_sim.simulator.board import SimulatedBoard
from wattle_sim.terminal import printable

_LONG_PRESS_MS = 2100
_KEYPAD = {**{key: key for key in "0123456789*#"}, "\n": "#", "\r": "#", "\x7f": "*"}


class FrontPanel:
    def __init__(self, board: SimulatedBoard) -> None:
        self._board = board
        self._has_keypad = "prepay" in board.setup.services
        self._shown: list[str] = []

    def take_keys(self) -> bool:
        """Call when standard input is ready. False means stop."""
        typed = os.read(sys.stdin.fileno(), 64).decode(errors="ignore").lower()
        for key in typed:
            if key == " ":
                self._board.call("press")
            elif key == "b":
                self._board.call("press", _LONG_PRESS_MS)
            elif key in _KEYPAD and self._has_keypad:
                self._board.call("keys", _KEYPAD[key])
        return bool(typed) and "q" not in typed

    def draw(self) -> None:
        top, bottom = (printable(line) for line in self._board.call("display"))
        outputs = self._board.call("outputs")
        supply, controlled = ("on" if outputs[name] else "off" for name in ("supply", "controlled"))
        rows = [
            "+----------------+",
            f"|{top:<16}|  supply {supply}, controlled load {controlled}",
            f"|{bottom:<16}|  {'peak warning' if outputs['warning'] else ''}",
            "+----------------+",
            f"space: button   b: hold it   {'0-9 * #: keypad   ' if self._has_keypad else ''}q: stop",
        ]
        if rows != self._shown:
            back_up = f"\x1b[{len(self._shown)}A" if self._shown else ""
            print(back_up + "".join(f"\r{row}\x1b[K\n" for row in rows), end="", file=sys.stderr, flush=True)
            self._shown = rows


def _owns_terminal() -> bool:
    """A job in the background would be stopped for touching it."""
    try:
        return sys.stderr.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (OSError, AttributeError, ValueError):
        return False


@contextmanager
def front_panel(board: SimulatedBoard) -> Iterator[FrontPanel | None]:
    """None where there is no terminal."""
    if not _owns_terminal():
        yield None
        return
    import termios
    import tty

    modes = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield FrontPanel(board)
    finally:
        with suppress(termios.error):  # the terminal has hung up
            termios.tcsetattr(sys.stdin, termios.TCSADRAIN, modes)
