"""Making a meter a blank board again, with a copy of everything that it had stored."""

from collections.abc import Callable
from pathlib import Path

from wattle.storage.folder import BUNDLED, CLOCK_WAS_SET, COMMISSION
from wattle_sim.errors import WattleError
from wattle_sim.provision.board_files import BoardFiles
from wattle_sim.provision.bundle import write_private_files
from wattle_sim.provision.firmware import RESCUE, RESCUE_SOURCE
from wattle_sim.provision.install import LEFT_BY_EARLIER_RELEASES, NEW
from wattle_sim.provision.link import RESTART, Link
from wattle_sim.provision.pack import PACK

_SETTINGS = ("config.json", "keys.json", BUNDLED)
_WIPED = "wattle-wiped"  # the data folder, on its way out


class AttachedMeter:
    """Paused on `link`. `serial` is "unknown" if its configuration is damaged."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._board = board = BoardFiles(link)
        self._config = board.document("config.json") or {}
        present = {*board.names()}
        has_state = any(name.startswith("state-") for name in board.names("data"))
        if not (has_state or present & {PACK, _WIPED} or present >= {BUNDLED, "wattle"}):
            raise WattleError(f"{link.port}: holds no Wattle meter, so there is nothing to wipe")
        self.serial = str(self._config.get("serial", "unknown"))

    def save(self, folder: Path, progress: Callable[[str], None]) -> int:
        """Returns how many files there were. Each is checked against the board's own digest."""
        if folder.exists() and any(folder.iterdir()):
            raise WattleError(f"{folder}: is not empty; choose another folder for the meter's data")
        self._link.run("if 'app' in globals(): app.suspend()")
        paths = [name for name in _SETTINGS if name in self._board.names()]
        paths += [f"{inner}/{name}" for inner in ("data", _WIPED) for name in self._board.names(inner)]
        for path in paths:
            if not (folder / path).resolve().is_relative_to(folder.resolve()):
                raise WattleError(f"{self._link.port}: {path!r} is not a name that a meter stores")
            write_private_files(folder, {path: self._board.read(path)})
            progress(path)
        return len(paths)

    def wipe(self) -> None:
        """The program goes first and the data in one step, so no cut leaves a meter on part of its data."""
        board, link = self._board, self._link
        link.run("if 'app' in globals():\n    _feed = app.feed\n    del app")
        link.last_words = RESTART
        if self._config.keys() >= {"pins", "active_low"}:  # or a latched relay could stay open for ever
            link.run(f"{RESCUE_SOURCE.read_text('utf-8')}\nclose_relay({self._config!r})")
        board.remove("main.py", RESCUE, _WIPED)
        if "data" in board.names():
            board.rename("data", _WIPED)
        board.remove(*(name for name in board.names() if name.endswith(NEW)))
        board.remove(*LEFT_BY_EARLIER_RELEASES, *_SETTINGS, COMMISSION, CLOCK_WAS_SET, _WIPED, PACK)
