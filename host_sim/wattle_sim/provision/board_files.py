"""The files on an attached board."""

from contextlib import suppress
from typing import Any

from wattle.core.codec import FormatError
from wattle.storage.documents import LaterSeal, open_document
from wattle_sim.errors import WattleError
from wattle_sim.provision.bundle import digest
from wattle_sim.provision.link import BoardError, Link

_READ_BYTES = 1024
# After a power cut, littlefs can refuse to remove an empty folder.
_HELPERS = """
import binascii, hashlib, os
def _names(folder):
    try:
        return os.listdir(folder)
    except OSError as error:
        if error.args[0] != 2:
            raise
        return []
def _remove(path):
    _feed()
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            _remove(path + '/' + name)
        try:
            os.rmdir(path)
        except OSError:
            pass
    else:
        os.remove(path)
def _digest(path):
    digest = hashlib.sha256()
    with open(path, 'rb') as file:
        while piece := file.read(512):
            _feed()
            digest.update(piece)
    return binascii.hexlify(digest.digest()).decode()
def _read(path, offset, size):
    with open(path, 'rb') as file:
        file.seek(offset)
        return file.read(size)
"""


class BoardFiles:
    """A board that cannot do as asked raises BoardError."""

    def __init__(self, link: Link) -> None:
        self.link = link
        link.run(_HELPERS)

    def names(self, folder: str = "") -> list[str]:
        names: list[str] = self.link.value(f"_names({folder!r})")
        return names

    def free_bytes(self) -> int:
        volume = self.link.value("os.statvfs('.')")
        return int(volume[0] * volume[3])

    def size(self, path: str) -> int:
        return int(self.link.value(f"os.stat({path!r})[6]"))

    def read(self, path: str) -> bytes:
        data = b""
        while len(piece := self.link.value(f"_read({path!r}, {len(data)}, {_READ_BYTES})")) == _READ_BYTES:
            data += piece
        self._check(path, data + piece)
        return bytes(data + piece)

    def write(self, path: str, data: bytes) -> None:
        self.link.write_file(path, data)
        self._check(path, data)

    def _check(self, path: str, data: bytes) -> None:
        if self.link.value(f"_digest({path!r})") != digest(data):
            raise WattleError(f"{self.link.port}: {path} did not arrive whole; try again")

    def rename(self, path: str, to: str) -> None:
        self.link.run(f"os.rename({path!r}, {to!r})")

    def remove(self, *names: str) -> None:
        """Files or whole folders at the top, if they are there."""
        for name in filter(self.names().__contains__, names):
            self.link.run(f"_remove({name!r})")

    def document(self, name: str) -> dict[str, Any] | None:
        """config.json or keys.json, or else the meter's spare copy. None if neither is whole."""
        for path in (name, f"data/{name}"):
            with suppress(BoardError, FormatError):
                try:
                    return open_document(self.read(path))
                except LaterSeal:
                    raise self.later_release() from None
        return None

    def later_release(self) -> WattleError:
        return WattleError(
            f"{self.link.port}: was flashed by a later release of Wattle, and is left as it is"
        )
