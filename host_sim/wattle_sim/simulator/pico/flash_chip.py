"""The contents of a Pico's flash chip: a MicroPython release, and its littlefs filesystem."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from wattle_sim.errors import WattleError
from wattle_sim.simulator.pico import tools

ADDRESS = 0x1000_0000
SIZE = 0x20_0000
BLOCK_BYTES = 4096
PICO_W_FILESYSTEM_BYTES = 848 * 1024

_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_MAGIC = (0x0A324655, 0x9E5D5157)
_RP2040_FAMILY = 0xE48BFF56
_WANTED = "give the .uf2 of a MicroPython release for the Raspberry Pi Pico"


def _read_uf2(path: Path) -> bytearray:
    content, memory = path.read_bytes(), bytearray(b"\xff" * SIZE)
    if content[:8] != struct.pack("<2I", *_UF2_MAGIC):
        raise WattleError(f"{path}: is not a UF2 file; {_WANTED}")
    blocks = list(_UF2_BLOCK.iter_unpack(content[: len(content) - len(content) % _UF2_BLOCK.size]))
    if any(block[7] != _RP2040_FAMILY for block in blocks):
        raise WattleError(f"{path}: is for another chip than the RP2040; {_WANTED}")
    if not blocks or len(blocks) < blocks[0][6]:
        raise WattleError(f"{path}: is cut short; download it again")
    for number, (*magic, _, address, length, _, _, _, data, _) in enumerate(blocks):
        if tuple(magic) != _UF2_MAGIC or length > len(data) or not 0 <= address - ADDRESS <= SIZE - length:
            raise WattleError(f"{path}: block {number} is damaged, or lies outside a Pico's flash")
        memory[address - ADDRESS : address - ADDRESS + length] = data[:length]
    return memory


class FlashChip:
    """`filesystem_bytes` gives the release a smaller filesystem than its own."""

    def __init__(self, image: Path, filesystem_bytes: int | None = None) -> None:
        self.memory = _read_uf2(image)
        # The port's `rp2.Flash` object is the address of its type, and the filesystem's start and size.
        program = self.memory[: len(self.memory.rstrip(b"\xff")) // 4 * 4]
        words = struct.unpack(f"<{len(program) // 4}I", program)
        for index in range(1, len(words) - 1):
            start, size = words[index], words[index + 1]
            if size and start + size == SIZE and 0 < words[index - 1] - ADDRESS < start:
                break
        else:
            raise WattleError(f"{image}: is not MicroPython for a board with 2 MiB of flash; {_WANTED}")
        size = min(size, filesystem_bytes or size)
        struct.pack_into("<I", self.memory, 4 * (index + 1), size)
        self.filesystem = slice(start, start + size)

    @contextmanager
    def _mounted(self) -> Iterator[Any]:
        littlefs, content = tools.littlefs(), self.memory[self.filesystem]
        context = littlefs.UserContext(buffer=content)
        sizes = {"read_size": 32, "prog_size": 256, "cache_size": 1024, "block_size": BLOCK_BYTES}
        yield littlefs.LittleFS(context, block_count=len(content) // BLOCK_BYTES, **sizes)  # formats if blank
        self.memory[self.filesystem] = content

    def write(self, files: dict[str, bytes]) -> None:
        with self._mounted() as volume:
            for name, data in files.items():
                if "/" in name:
                    volume.makedirs(str(PurePosixPath(name).parent), exist_ok=True)
                with volume.open(name, "wb") as file:
                    file.write(data)

    def files(self) -> dict[str, bytes]:
        """By path, with no leading slash."""
        files = {}
        with self._mounted() as volume:
            for folder, _, names in volume.walk("/"):
                for path in (str(PurePosixPath(folder, name)) for name in names):
                    with volume.open(path, "rb") as file:
                        files[path.lstrip("/")] = file.read()
        return files

    def free_bytes(self) -> int:
        with self._mounted() as volume:
            blocks: int = volume.block_count - volume.used_block_count
        return blocks * BLOCK_BYTES
