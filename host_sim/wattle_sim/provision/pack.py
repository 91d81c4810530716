"""The firmware as one file, which firmware/main.py mounts. docs/bundle.md gives the format."""

import struct
from binascii import crc32
from collections.abc import Mapping
from pathlib import PurePosixPath

PACK = "wattle.pack"
_MAGIC = b"WPAK\x01"
_INDEX_ENTRY = struct.Struct("<II")


def _checked(data: bytes, crc: int) -> bytes:
    return struct.pack("<II", len(data), crc32(data, crc)) + data


def pack_modules(modules: Mapping[str, bytes]) -> bytes:
    """`modules` are files by path."""
    files = {PurePosixPath("/", path): data for path, data in sorted(modules.items())}
    offsets = {folder: 0 for path in files for folder in path.parents[:-1]}
    head = _MAGIC + struct.pack("<H", _INDEX_ENTRY.size * (len(offsets) + len(files)))
    body_offset = len(head) + _INDEX_ENTRY.size * (len(offsets) + len(files)) + len(_checked(b"", 0))
    body = b""
    for path, data in files.items():
        offsets[path] = body_offset + len(body)
        body += _checked(data, crc32(str(path).encode()))
    entries = [_INDEX_ENTRY.pack(crc32(str(path).encode()), offset) for path, offset in offsets.items()]
    index = b"".join(entries)
    if any(index.find(entry[:4]) != _INDEX_ENTRY.size * number for number, entry in enumerate(entries)):
        raise ValueError("two names in the pack share a CRC: rename a module")
    return head + index + _checked(body, crc32(head + index))
