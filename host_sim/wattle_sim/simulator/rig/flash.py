"""The simulated board's files: in memory, in a folder, or in littlefs on a modelled NOR flash."""

import os

from wattle.storage.folder import Folder

from .timing import PowerCut, Stop, Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

BLOCK_BYTES = 4096
PICO_W_BLOCKS = 212
WHOLE, TORN, NOT_BEGUN = 0, 1, 2

_PAGE_BYTES = 256
_ERASED = b"\xff" * BLOCK_BYTES
_MOUNT = "/flash"
_BLOCK_COUNT, _BLOCK_SIZE, _BLOCK_ERASE = 4, 5, 6
_IO_ERROR = -5
_NO_SUCH_FILE = 2

_PROGRAM_US = 400  # a page
_OPEN_US = 4000
_SEARCH_US = 500  # for each file in the folder, in every read and listing
_READ_US = 50  # a byte, with the checksum and the parsing that follow


class Flash:
    """In memory, or in the host's folder `path`.

    `reads` counts reads and listings. Those whose number is in `failing_reads` fail, and so does every read
    of a name in `unreadable`.
    """

    def __init__(self, path: str | None = None) -> None:
        self.timing = Timing()  # a bench puts its own here
        self.reads = 0
        self.failing_reads: range | tuple[int, ...] = ()
        self.unreadable: set[str] = set()
        self._folders: tuple[Folder, Folder] = (
            (_TimedFolder(path + "/", self), _TimedFolder(path + "/data/", self))
            if path
            else (MemoryFolder(self), MemoryFolder(self))
        )

    def mount(self) -> tuple[Folder, Folder]:
        """The bundle's folder and the data folder, as a boot finds them."""
        return self._folders

    def fail_read(self, number: int, times: int = 1) -> None:
        """The next read is number 1."""
        self.failing_reads = range(self.reads + number, self.reads + number + times)

    def begin_read(self, name: str) -> None:
        self.timing.spend(_OPEN_US)
        if self.timing.running:
            self.reads += 1
        if name in self.unreadable or (self.timing.running and self.reads in self.failing_reads):
            raise OSError(-_IO_ERROR)

    def begin_write(self, size: int) -> None:
        """A file changes only as it is closed, so a stop on the way leaves it as it was."""
        self.timing.spend(_OPEN_US + (size // _PAGE_BYTES + 2) * _PROGRAM_US)
        for _ in range(0, size, BLOCK_BYTES):
            self.timing.add(self.timing.erase_ms * 1000, erase=True)
            self.timing.check()

    def end_write(self) -> None:
        pass


class _TimedFolder(Folder):
    """The firmware's own folder, with the flash's times and faults beneath it."""

    def __init__(self, prefix: str, flash: Flash) -> None:
        super().__init__(prefix)
        self._flash = flash
        self._listed = 0

    def names_once(self) -> list[str]:
        self._flash.begin_read("")
        names = self._list()
        self._listed = len(names)
        self._flash.timing.spend(self._listed * _SEARCH_US)
        return names

    def read_once(self, name: str, offset: int, size: int) -> bytes:
        self._flash.begin_read(name)
        data = self._fetch(name, offset, size)
        self._flash.timing.spend(self._listed * _SEARCH_US + len(data) * _READ_US)
        return data

    def write(self, name: str, *parts: bytes | bytearray, append: bool = False) -> None:
        self._flash.begin_write(sum(map(len, parts)))
        try:
            self._put(name, parts, append)
        finally:
            self._flash.end_write()

    def remove(self, name: str) -> None:
        self._flash.begin_write(0)
        self._delete(name)
        self._flash.end_write()

    def rename(self, name: str, new_name: str) -> None:
        self._flash.begin_write(0)
        try:
            self._move(name, new_name)
        finally:
            self._flash.end_write()

    def _list(self) -> list[str]:
        return os.listdir(self._prefix[:-1])

    def _fetch(self, name: str, offset: int, size: int) -> bytes:
        with open(self._prefix + name, "rb") as file:
            file.seek(offset)
            return file.read(size)

    def _put(self, name: str, parts: tuple[bytes | bytearray, ...], append: bool) -> None:
        super().write(name, *parts, append=append)

    def _delete(self, name: str) -> None:
        super().remove(name)

    def _move(self, name: str, new_name: str) -> None:
        os.rename(self._prefix + name, self._prefix + new_name)


class MemoryFolder(_TimedFolder):
    def __init__(self, flash: Flash | None = None) -> None:
        super().__init__("", flash or Flash())
        self.files: dict[str, bytes] = {}

    def _list(self) -> list[str]:
        return list(self.files)

    def _fetch(self, name: str, offset: int, size: int) -> bytes:
        if name not in self.files:
            raise OSError(_NO_SUCH_FILE)
        return self.files[name][offset : None if size < 0 else offset + size]

    def _put(self, name: str, parts: tuple[bytes | bytearray, ...], append: bool) -> None:
        self.files[name] = (self.files.get(name, b"") if append else b"") + b"".join(map(bytes, parts))

    def _delete(self, name: str) -> None:
        self.files.pop(name, None)

    def _move(self, name: str, new_name: str) -> None:
        self.files[new_name] = self._fetch(name, 0, -1)
        del self.files[name]


class NorFlash(Flash):
    """Real littlefs, set up as the rp2 port does it, so MicroPython only.

    Programming only clears bits. `before_write` is called before each program and erase, and says what
    becomes of it. A torn write does its first half, and leaves stray bits just after.
    """

    def __init__(self, memory: "Any" = None) -> None:
        """`memory` holds the chip's bytes, and is read and written by slices."""
        import vfs  # type: ignore[import-not-found]

        super().__init__()
        self._vfs = vfs
        self._memory = memory or memoryview(bytearray(PICO_W_BLOCKS * BLOCK_BYTES))
        self.erases = [0] * PICO_W_BLOCKS
        self.before_write: Callable[[], int] = lambda: WHOLE
        self._stop: Stop | None = None
        try:
            vfs.VfsLfs2(self, progsize=_PAGE_BYTES)
        except OSError:
            vfs.VfsLfs2.mkfs(self, progsize=_PAGE_BYTES)

    def mount(self) -> tuple[Folder, Folder]:
        self._stop = None
        if any(path == _MOUNT for _, path in self._vfs.mount()):
            self._vfs.umount(_MOUNT)
        self._vfs.mount(self._vfs.VfsLfs2(self, progsize=_PAGE_BYTES), _MOUNT)
        return _TimedFolder(_MOUNT + "/", self), _TimedFolder(_MOUNT + "/data/", self)

    def begin_write(self, size: int) -> None:
        self.timing.spend(_OPEN_US)

    def end_write(self) -> None:
        """After a stop, littlefs unwinds without reaching the chip, and the firmware is then stopped here."""
        if self._stop:
            raise self._stop

    def readblocks(self, block: int, into: bytearray, offset: int) -> int:
        start = block * BLOCK_BYTES + offset
        into[:] = self._memory[start : start + len(into)]
        return 0

    def writeblocks(self, block: int, data: bytes, offset: int) -> int:
        start = block * BLOCK_BYTES + offset
        held = self._memory[start : start + len(data)]
        if held != memoryview(_ERASED)[: len(held)]:
            data = bytes(held[index] & byte for index, byte in enumerate(data))
        self.timing.add(len(data) * _PROGRAM_US // _PAGE_BYTES)
        return self._write(start, data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _BLOCK_ERASE:
            self.erases[block] += 1
            self.timing.add(self.timing.erase_ms * 1000, erase=True)
            return self._write(block * BLOCK_BYTES, _ERASED)
        return {_BLOCK_COUNT: len(self.erases), _BLOCK_SIZE: BLOCK_BYTES}.get(operation, 0)

    def _write(self, start: int, data: bytes) -> int:
        if self._stop:
            return _IO_ERROR
        self._stop = self.timing.stop_due()
        fate = TORN if self._stop else self.before_write()
        if fate == TORN:
            half = len(data) // 2
            data = bytes(data[:half]) + bytes(byte | 0x55 for byte in data[half : half + 8])
        if fate != NOT_BEGUN:
            self._memory[start : start + len(data)] = data
        if fate != WHOLE:
            self._stop = self._stop or PowerCut()
        return _IO_ERROR if self._stop else 0
