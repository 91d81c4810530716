"""Room for an update on a very full meter: its oldest load profile waits on this computer meanwhile."""

import re
from pathlib import Path

from wattle_sim.errors import WattleError
from wattle_sim.provision.board_files import BoardFiles
from wattle_sim.provision.bundle import write_private_files
from wattle_sim.terminal import warn

_PROFILE = re.compile(r"profile-(\d+)")
_LEAST_FILES = 2  # the meter may still add to these


def _folder(serial: str) -> Path:
    return Path(f"profile-of-{serial}")


def make_room(board: BoardFiles, needed: int, serial: str) -> None:
    """Nothing is taken unless that would be enough."""
    if (free := board.free_bytes()) >= needed:
        return
    numbers = sorted(int(found[1]) for name in board.names("data") if (found := _PROFILE.fullmatch(name)))
    names = [f"profile-{number}" for number in numbers[:-_LEAST_FILES]]
    if free + sum(board.size(f"data/{name}") for name in names) < needed:
        raise WattleError(
            f"{board.link.port}: has {free >> 10} KiB of flash free, and needs {needed >> 10} KiB"
        )
    warn(
        f"to make room, the oldest load profile waits in {_folder(serial)}; "
        "if this is interrupted, flash again from the same folder to put it back"
    )
    for name in names:
        if board.free_bytes() < needed:
            write_private_files(_folder(serial), {name: board.read(f"data/{name}")})
            board.link.run(f"os.remove('data/{name}')")


def give_back(board: BoardFiles, serial: str) -> None:
    """Once the old firmware has gone."""
    for path in sorted(_folder(serial).glob("profile-*")):
        if _PROFILE.fullmatch(path.name):
            board.write(f"data/{path.name}", path.read_bytes())
            path.unlink()
            if not any(path.parent.iterdir()):
                path.parent.rmdir()
