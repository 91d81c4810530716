"""The firmware as one file, which firmware/main.py mounts. docs/bundle.md gives the format."""

import struct
from binascii import crc32
from collections.abc import Mapping
from pathlib import PurePosixPath

PACK = "wattle.pack"
_MAGIC = b"WPAK\x01"
_INDEX_ENTRY = struct.Struct("<II")
_LARGEST_MODULE = 16_384


def _checked(name: bytes, data: bytes) -> bytes:
    if len(data) > _LARGEST_MODULE:
        raise ValueError(f"{name!r} is too large for a board to import")
    return struct.pack("<HI", len(data), crc32(name + data)) + data


def pack_modules(modules: Mapping[str, bytes]) -> bytes:
    """`modules` are files by path."""
    files = {PurePosixPath("/", path): data for path, data in sorted(modules.items())}
    offsets = {folder: 0 for path in files for folder in path.parents[:-1]}
    head_size = len(_MAGIC + _checked(b"", b"")) + _INDEX_ENTRY.size * (len(offsets) + len(files))
    body = b""
    for path, data in files.items():
        offsets[path] = head_size + len(body)
        body += _checked(str(path).encode(), data)
    entries = [_INDEX_ENTRY.pack(crc32(str(path).encode()), offset) for path, offset in offsets.items()]
    index = b"".join(entries)
    if any(index.find(entry[:4]) != _INDEX_ENTRY.size * number for number, entry in enumerate(entries)):
        raise ValueError("two names in the pack share a CRC: rename a module")
    pack = _MAGIC + _checked(_MAGIC, index) + body
    return pack + crc32(pack).to_bytes(4, "little")
