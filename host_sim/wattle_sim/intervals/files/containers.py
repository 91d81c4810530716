"""Opens a file, a zip or a workbook, and finds the tables in it."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

from wattle_sim.errors import WattleError
from wattle_sim.intervals import limits
from wattle_sim.intervals.files.tables import NotIntervalData, Table, text_table
from wattle_sim.text_files import decoded

if TYPE_CHECKING:
    from zipfile import ZipFile

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"%PDF": "a PDF; ask for the data as NEM12 or CSV",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
}


def tables_in(path: str, content: bytes | None = None) -> Iterator[Table | NotIntervalData]:
    """Each table, or why a part holds none. Read a table before asking for the next.

    `content` stands in for the file, where there is no shared disk.
    """
    if content is not None:
        _check_size(path, len(content))
        yield from _tables(path, io.BytesIO(content))
        return
    try:
        with open(path, "rb") as stream:
            if stream.seekable():
                _check_size(path, os.fstat(stream.fileno()).st_size)
                yield from _tables(path, stream)
            else:
                yield from _piped_tables(path, stream)
    except OSError as error:
        raise WattleError(f"{path}: {error.strerror or error}") from None


def _check_size(path: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise WattleError(f"{path}: the file size is over the limit of {limits.MAX_FILE_BYTES >> 30} GiB")


def _piped_tables(path: str, pipe: IO[bytes]) -> Iterator[Table | NotIntervalData]:
    from tempfile import TemporaryFile

    with TemporaryFile() as copy:
        while block := pipe.read(2**20):
            copy.write(block)
            _check_size(path, copy.tell())
        copy.seek(0)
        yield from _tables(path, copy)


def _tables(name: str, stream: IO[bytes], depth: int = 0) -> Iterator[Table | NotIntervalData]:
    start = stream.read(4)
    stream.seek(0)
    other = next((what for magic, what in _OTHER_FORMATS.items() if start.startswith(magic)), None)
    if other:
        yield NotIntervalData(f"{name}: this is {other}")
    elif start in _ZIP_MARKS:
        yield from _archive_tables(name, stream, depth)
    else:
        with decoded(stream) as text:
            yield text_table(name, text)


def _archive_tables(name: str, stream: IO[bytes], depth: int) -> Iterator[Table | NotIntervalData]:
    with _opened(name, stream) as archive:
        if not depth:
            packed = sum(member.compress_size for member in archive.infolist())
            _check_unzipped_size(name, archive, packed)
        parts = set(archive.namelist())
        if "xl/workbook.xml" in parts:
            from wattle_sim.intervals.files.workbooks import sheet_tables

            yield from sheet_tables(name, stream)
        elif {"mimetype", "content.xml"} <= parts:
            yield NotIntervalData(f"{name}: this is an OpenDocument file; save it as .xlsx or CSV")
        else:
            for member_name, member in _members(name, archive):
                yield from _tables(member_name, member, depth + 1)


@contextmanager
def _opened(name: str, stream: IO[bytes]) -> Iterator["ZipFile"]:
    from zipfile import ZipFile

    try:
        with ZipFile(stream) as archive:
            yield archive
    except WattleError:
        raise
    except Exception as error:  # zipfile lets each decompressor's own errors through
        raise WattleError(f"{name}: the zip is damaged or cannot be opened ({error})") from None


def _members(name: str, archive: "ZipFile") -> Iterator[tuple[str, IO[bytes]]]:
    for member in archive.infolist():
        hidden = os.path.basename(member.filename).startswith(".") or "__MACOSX" in member.filename
        if member.is_dir() or hidden:
            continue
        if member.flag_bits & 1:
            raise WattleError(f"{name}: the zip has a password; unzip it first")
        with archive.open(member) as stream:
            yield f"{name} ({member.filename})", stream


def _check_unzipped_size(
    name: str, archive: "ZipFile", packed: int, unzipped: int = 0, depth: int = 0
) -> int:
    """Before any row is read, and through the zips within. Returns `unzipped` with this archive's bytes."""
    # zipfile never returns more than a member's declared size, so the declared sizes are a true bound.
    unzipped += sum(member.file_size for member in archive.infolist())
    sizes = [(unzipped, packed), *((member.file_size, member.compress_size) for member in archive.infolist())]
    if unzipped > limits.MAX_UNZIPPED_BYTES or any(
        size > max(limits.SMALL_ARCHIVE_BYTES, own * limits.MAX_PACKING_RATIO) for size, own in sizes
    ):
        raise WattleError(
            f"{name}: too large when unzipped ({unzipped:,} bytes); the limit is "
            f"{limits.MAX_UNZIPPED_BYTES >> 30} GiB, and {limits.MAX_PACKING_RATIO} times the zip's size"
        )
    for inner_name, member in _members(name, archive):
        if member.read(4) in _ZIP_MARKS:
            if depth == limits.MAX_ZIP_DEPTH:
                raise WattleError(f"{inner_name}: zips are nested deeper than the limit of {depth}")
            with _opened(inner_name, member) as inner:
                unzipped = _check_unzipped_size(inner_name, inner, packed, unzipped, depth + 1)
    return unzipped
