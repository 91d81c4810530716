"""What main.py does once at each boot, after it has mounted the pack."""

import os
from binascii import crc32

from wattle.core.compat import const

_READS = const(3)  # one bad reading of the flash is not believed
_RESIDUE = const(0x2144DF1C)  # the CRC-32 of anything that ends in its own


def is_whole(name: str) -> bool:
    buffer = bytearray(1024)
    for _ in range(_READS):
        try:
            with open(name, "rb") as file:
                checksum = 0
                while count := file.readinto(buffer):
                    checksum = crc32(memoryview(buffer)[:count], checksum)
            if checksum == _RESIDUE:
                return True
        except OSError:
            pass
    return False


def tidy(new: str) -> None:
    """Remove an uncommitted update, its main.py last, and the modules of a release that had no pack."""
    for name in sorted(os.listdir(), key=lambda name: name == "main.py" + new):
        if name == "wattle" or name.endswith(new):
            _remove_tree(name)


def _remove_tree(path: str) -> None:
    try:
        if os.stat(path)[0] & 0x4000:
            for name in os.listdir(path):
                _remove_tree(path + "/" + name)
            os.rmdir(path)
        else:
            os.remove(path)
    except OSError:
        pass  # after a cut, littlefs can refuse to remove an empty folder
