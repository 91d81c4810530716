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
_GARBAGE_BYTES = const(16_384)


class Damaged(BaseException):
    """The pack has gone bad since boot. It is no Exception, so no service carries on without its code."""


class Pack:
    """A read-only file system with only what `import` needs."""

    def __init__(self) -> None:
        self.intact = False
        self._index = b""
        for _ in range(_READS):
            try:
                with open(_PACK, "rb") as file:
                    head = file.read(7)
                    if head[:5] == b"WPAK\x01":
                        self._index = file.read(int.from_bytes(head[5:], "little"))
                        if self._holds(file, crc32(self._index, crc32(head))):
                            self.intact = True
                            return
            except (OSError, MemoryError):
                pass

    def _holds(self, file: "Any", crc: int) -> bool:
        """Whether a size and a CRC come next, and then bytes that match them."""
        left, expected = int.from_bytes(file.read(4), "little"), int.from_bytes(file.read(4), "little")
        buffer = memoryview(bytearray(512))
        while count := file.readinto(buffer[: min(left, 512)]):
            crc = crc32(buffer[:count], crc)
            left -= count
        return crc == expected and not left

    def _offset(self, path: str) -> int:
        at = self._index.find(crc32(path.encode()).to_bytes(4, "little"))
        if at % 8:
            raise OSError(2)
        return int.from_bytes(self._index[at + 4 : at + 8], "little")

    def mount(self, *_: object) -> None:
        pass

    umount = mount

    def ilistdir(self, path: str) -> "Any":
        return iter(())  # for tools that walk the board's files

    def stat(self, path: str) -> tuple[int, ...]:
        return (0x8000 if self._offset(path) else 0x4000, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def open(self, path: str, mode: str) -> "Any":
        """The pack itself, at the module's start: `import` knows where a compiled one ends."""
        offset = self._offset(path)
        for _ in range(_READS):
            try:
                file = open(_PACK, "rb")  # noqa: SIM115
                file.seek(offset)
                if self._holds(file, crc32(path.encode())):
                    size = file.tell() - offset - 8
                    file.seek(offset + 8)
                    return file if path.endswith(".mpy") else io.BytesIO(file.read(size))
                file.close()
            except OSError:
                pass
        raise Damaged if self.intact else OSError(5)


def remove_tree(path: str) -> None:
    try:
        if os.stat(path)[0] & 0x4000:
            for name in os.listdir(path):
                remove_tree(path + "/" + name)
            os.rmdir(path)
        else:
            os.remove(path)
    except OSError:
        pass  # after a cut, littlefs can refuse to remove an empty folder


def finish_update() -> None:
    """An update is committed once its main.py is in place. The other files follow here, after any cuts."""
    names = os.listdir()
    if "main.py" + _NEW not in names:
        for name in names:
            if name.endswith(_NEW):
                os.rename(name, name[: -len(_NEW)])
    remove_tree("wattle")  # the modules of a release that had no pack


def mount_pack() -> bool:
    """Whether it is intact."""
    pack = Pack()
    try:
        vfs.umount(_MOUNT)
    except OSError:
        pass
    vfs.mount(pack, _MOUNT)
    sys.path.insert(0, _MOUNT)
    try:
        __import__("wattle")  # the package remembers where it is, so other imports need not look here
    finally:
        sys.path.pop(0)
    return pack.intact


def start() -> "Any":
    """A meter, running or halted."""
    try:
        finish_update()
        intact = mount_pack()
        from wattle.storage.folder import Folder

        if intact:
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
