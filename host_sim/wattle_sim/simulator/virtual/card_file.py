"""A card image on disk, which goes into a virtual meter whenever it has been written."""

import time
from pathlib import Path

from wattle_sim.errors import WattleError
from wattle_sim.simulator.board import SimulatedBoard
from wattle_sim.terminal import warn
from wattle_sim.vending.cards import read_card

_LOOK_SECONDS = 0.2


class CardFile:
    def __init__(self, board: SimulatedBoard, path: Path) -> None:
        self._board = board
        self._path = path
        self._looked_at = 0.0
        self._seen: tuple[int, int] | None = None
        self._taken: tuple[int, int] | None = None

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def turn(self) -> None:
        """A file is taken once two looks find it the same, since it may still be being written."""
        if time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return
        self._looked_at = time.monotonic()
        before, self._seen = self._seen, self._stamp()
        if self._seen and self._seen == before != self._taken:
            self._taken = self._seen
            try:
                self._insert()
            except WattleError as error:
                warn(str(error), "warning")
            except OSError as error:
                warn(f"{self._path}: the receipts cannot be written: {error.strerror}", "warning")

    def _insert(self) -> None:
        image = read_card(self._path)[1]
        answer = self._board.call("card", image.hex())
        if self._stamp() != self._taken:
            return  # another card has been written meanwhile
        if answer["image"] != image.hex():
            with self._path.open("r+b") as stream:
                stream.write(bytes.fromhex(answer["image"]))
            self._taken = self._stamp()
        warn(f"{self._path}: the meter says {' / '.join(line.strip() for line in answer['display'])!r}")
