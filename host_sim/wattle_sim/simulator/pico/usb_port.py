"""The emulated Pico's USB console, as a serial port of this computer."""

import select
from pathlib import Path

from wattle_sim.simulator.pico.board import PicoBoard
from wattle_sim.simulator.virtual.lines import PtyLine


class UsbPort:
    """`path` is a link to a pty. Like a real Pico's port, it goes at a reset and then comes back."""

    def __init__(self, board: PicoBoard, path: Path) -> None:
        self._board = board
        self.path = path
        self._line: PtyLine | None = None
        self._session = 0

    def exchange(self) -> bool:
        """Pass on what either end has sent. Returns whether there was anything."""
        board = self._board
        if board.usb_session != self._session:
            self.close()
            self._session = board.usb_session
            if self._session:
                self._line = PtyLine()
                self._line.open()
                self.path.symlink_to(self._line.address)
        printed, typed = bytes(board.console), b""
        board.console.clear()
        if self._line:
            self._line.send(printed)
            typed = self._line.receive(select.select(self._line.descriptors(), [], [], 0)[0])
            board.chip.send("type", list(typed))
        return bool(printed or typed)

    def close(self) -> None:
        if self._line:
            self.path.unlink()
            self._line.close()
            self._line = None
