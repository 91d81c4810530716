"""What the board runs at boot. If the loop ever stops, the watchdog resets the board.

Everything else is in the pack, so this file must do without it: it finishes an update, mounts the pack, and
sees that the supply is on if the pack is damaged. docs/bundle.md gives the formats.
"""

import gc
import io
import os
import sys
from binascii import crc32

import vfs
from micropython import const, kbd_intr

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    # Tools on the console look for these.
    app: Any
    fault: str  # why there is no `app`

_PACK = "wattle.pack"
_MOUNT = "/wattle-pack"
_NEW = ".wattle-new"
_READS = const(3)  # one bad reading of the flash is not believed
_LARGEST_MODULE = const(16_384)  # so that a damaged size is not taken for a lack of memory
_GARBAGE_BYTES = const(16_384)


class Damaged(BaseException):
    """The pack has gone bad since boot. It is no Exception, so no service carries on without its code."""


class Pack:
    """A read-only file system with only what `import` needs."""

    intact = False

    def __init__(self) -> None:
        self._index = self._read(5, "WPAK\x01")

    def _read(self, offset: int, name: str) -> bytes:
        """The bytes that are checked are the bytes that run."""
        for _ in range(_READS):
            try:
                with open(_PACK, "rb") as file:
                    file.seek(offset)
                    head = file.read(6)
                    data: bytes = file.read(min(int.from_bytes(head[:2], "little"), _LARGEST_MODULE))
                if crc32(data, crc32(name.encode())) == int.from_bytes(head[2:], "little"):
                    return data
            except OSError:
                pass
        raise Damaged if self.intact else OSError(5)

    def _offset(self, path: str) -> int:
        at = self._index.find(crc32(path.encode()).to_bytes(4, "little"))
        if at % 8:
            raise OSError(2)
        return int.from_bytes(self._index[at + 4 : at + 8], "little")

    def stat(self, path: str) -> tuple[int, ...]:
        return (0x8000 if self._offset(path) else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> io.BytesIO:
        return io.BytesIO(self._read(self._offset(path), path))

    def ilistdir(self, *_: object) -> "Any":
        return iter(())

    mount = umount = ilistdir  # there is nothing to do, or to show to a tool that walks the board's files


def mount_pack() -> Pack:
    pack = Pack()
    try:
        vfs.umount(_MOUNT)
    except OSError:
        pass
    vfs.mount(pack, _MOUNT)
    sys.path.insert(0, _MOUNT)
    __import__("wattle")
    sys.path.pop(0)  # the package remembers where it is, so other imports need not look here
    return pack


def start() -> "Any":
    """A meter, running or halted."""
    try:
        # An update is committed once its main.py is in place. The other files follow here, after any cuts.
        names = os.listdir()
        for name in names:
            if name.endswith(_NEW) and "main.py" + _NEW not in names:
                os.rename(name, name[: -len(_NEW)])
        pack = mount_pack()
        from wattle.app.unloading import forget
        from wattle.storage import installation
        from wattle.storage.folder import Folder

        installation.tidy(_NEW)
        pack.intact = installation.is_whole(_PACK)
        forget(installation.__name__)
        del installation
        if pack.intact:
            from wattle.app.boot import Boot

            return Boot(Folder(""), Folder("data/")).start()
        from wattle.app.halted import Halted

        return Halted(Folder(""), Folder("data/"), "Firmware damaged", "Needs flashing")
    except BaseException:
        __import__("wattle_rescue").close_supply()  # wattle/board/rescue.py
        raise


def serve() -> None:
    """Meter until Ctrl-C. Tools on the console call it again to carry on."""
    global app, fault
    kbd_intr(-1)  # Ctrl-C becomes plain input, so that it cannot stop the meter half-way through a sum
    try:
        while True:
            if "app" not in globals():
                app = start()
            from wattle.board.console import run

            try:
                if not run(app):
                    return
            except Damaged:
                pass
            del app
            gc.collect()
    except BaseException as error:
        fault = repr(error)
        globals().pop("app", None)  # it stopped part-way through a pass, so no tool may save or resume it
        raise
    finally:
        kbd_intr(3)


if __name__ == "__main__":
    gc.threshold(_GARBAGE_BYTES)
    serve()
