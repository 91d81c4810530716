"""Opens a file, a zip or a workbook, and finds the tables in it."""

import io
import os
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

from wattle_sim.errors import WattleError
from wattle_sim.intervals import limits
from wattle_sim.intervals.files.tables import NotIntervalData, Table, text_table
from wattle_sim.text_files import decoded

if TYPE_CHECKING:
    from zipfile import ZipFile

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
        yield from _Unpacker().tables(path, io.BytesIO(content), 0)
        return
    try:
        with open(path, "rb") as stream:
            if stream.seekable():
                _check_size(path, os.fstat(stream.fileno()).st_size)
                yield from _Unpacker().tables(path, stream, 0)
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
        yield from _Unpacker().tables(path, copy, 0)


class _Unpacker:
    """Counts unzipped bytes across nested archives."""

    def __init__(self) -> None:
        self._packed_bytes = 0
        self._unzipped_bytes = 0

    def tables(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Table | NotIntervalData]:
        start = stream.read(4)
        stream.seek(0)
        other = next((what for magic, what in _OTHER_FORMATS.items() if start.startswith(magic)), None)
        if other:
            yield NotIntervalData(f"{name}: this is {other}")
        elif start in (b"PK\x03\x04", b"PK\x05\x06"):
            yield from self._archive_tables(name, stream, depth)
        else:
            with decoded(stream) as text:
                yield text_table(name, text)

    def _archive_tables(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Table | NotIntervalData]:
        from zipfile import ZipFile

        if depth > limits.MAX_ZIP_DEPTH:
            raise WattleError(f"{name}: zips are nested deeper than the limit of {limits.MAX_ZIP_DEPTH}")
        try:
            with ZipFile(stream) as archive:
                self._count(name, archive)
                parts = set(archive.namelist())
                if "xl/workbook.xml" in parts:
                    from wattle_sim.intervals.files.workbooks import sheet_tables

                    yield from sheet_tables(name, stream)
                elif {"mimetype", "content.xml"} <= parts:
                    yield NotIntervalData(f"{name}: this is an OpenDocument file; save it as .xlsx or CSV")
                else:
                    yield from self._member_tables(name, archive, depth)
        except WattleError:
            raise
        except Exception as error:  # zipfile lets each decompressor's own errors through
            raise WattleError(f"{name}: the zip is damaged or cannot be opened ({error})") from None

    def _member_tables(self, name: str, archive: "ZipFile", depth: int) -> Iterator[Table | NotIntervalData]:
        for member in archive.infolist():
            hidden = os.path.basename(member.filename).startswith(".") or "__MACOSX" in member.filename
            if member.is_dir() or hidden:
                continue
            if member.flag_bits & 1:
                raise WattleError(f"{name}: the zip has a password; unzip it first")
            with archive.open(member) as stream:
                yield from self.tables(f"{name} ({member.filename})", stream, depth + 1)

    def _count(self, name: str, archive: "ZipFile") -> None:
        # zipfile never returns more than a member's declared size, so the declared sizes are a true bound.
        self._packed_bytes = self._packed_bytes or sum(member.compress_size for member in archive.infolist())
        self._unzipped_bytes += sum(member.file_size for member in archive.infolist())
        plausible = max(limits.SMALL_ARCHIVE_BYTES, self._packed_bytes * limits.MAX_PACKING_RATIO)
        if self._unzipped_bytes > min(plausible, limits.MAX_UNZIPPED_BYTES):
            raise WattleError(
                f"{name}: too large when unzipped ({self._unzipped_bytes:,} bytes); the limit is "
                f"{limits.MAX_UNZIPPED_BYTES >> 30} GiB, and {limits.MAX_PACKING_RATIO} times the zip's size"
            )
