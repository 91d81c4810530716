"""Rows that remember where they came from, sorted by site without holding the file in memory."""

import marshal
import re
import struct
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any, Generic, NamedTuple, TypeVar

from wattle_sim.errors import WattleError
from wattle_sim.intervals import limits
from wattle_sim.intervals.values.quantities import Marks, shown
from wattle_sim.intervals.values.stamps import whole_number

UNNAMED_SITE = "UNKNOWN"
TOTAL = re.compile(r"\s*(grand |sub-?)?(totals?|sum|average)\b", re.IGNORECASE)

# About 4 MB of rows: a household-year never touches the disk.
_BUFFER_CELLS = 60_000
_CHARACTERS_WORTH_A_CELL = 60  # in memory, for a row whose cells are whole lines
# Before each chunk: where the site's previous chunk is, and this one's size.
_LINK = struct.Struct("qq")


@dataclass(frozen=True, eq=False)
class Section:
    """A run of rows that are read the same way. Each layout adds what it knows of them."""

    name: str
    marks: Marks


_Section = TypeVar("_Section", bound=Section, covariant=True)


class Row(NamedTuple, Generic[_Section]):
    section: _Section
    line: int
    cells: list[str]

    def cell(self, index: int | None) -> str:
        return self.cells[index].strip() if index is not None and index < len(self.cells) else ""

    def fault(self, cause: object) -> WattleError:
        return WattleError(f"{self.section.name}, line {self.line}: {cause}")

    def seen_from(self, other: "AnyRow") -> str:
        """This row's place, in a message about the other."""
        is_same_table = self.section.name == other.section.name
        return f"line {self.line}" if is_same_table else f"line {self.line} of {self.section.name}"

    def place(self) -> "Row[_Section]":
        """Just enough to name the row in a later message."""
        return Row(self.section, self.line, [])


AnyRow = Row[Any]


class SiteKey(NamedTuple):
    nmi: str
    layout: str


def site_name(text: str) -> str:
    return unicodedata.normalize("NFKC", whole_number(text)).strip() or UNNAMED_SITE


class Skipped:
    """The rows of one table that are not data. The first few get a note."""

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._run = range(0)

    def add(self, row: AnyRow) -> None:
        self._run = range(self._run.start if self._run.stop == row.line else row.line, row.line + 1)
        if len(self._run) > limits.MAX_ROWS_BETWEEN_DATA:
            raise row.fault(f"more rows without data than the limit of {limits.MAX_ROWS_BETWEEN_DATA:,}")
        if len(self._notes) < 10:
            text = next((cell for cell in row.cells if cell.strip()), "")
            self._notes.append(
                f"skipped line {row.line} of {row.section.name}, which is not data: {shown(text)}"
            )


class SiteRows(NamedTuple):
    """One site's rows, packed so that they are cheap to hold and to send to another process."""

    sections: dict[int, Section]
    chunks: list[bytes]
    unpacked: list[AnyRow]

    def rows(self) -> Iterator[AnyRow]:
        for chunk in self.chunks:
            for number, line, text in marshal.loads(chunk):
                yield Row(self.sections[number], line, text.split("\0"))
        yield from self.unpacked

    def size_bytes(self) -> int:
        return sum(map(len, self.chunks)) + sum(len(",".join(row.cells)) for row in self.unpacked)


class Spool:
    """Groups rows by site. What overflows the buffer goes to a temporary file, in a chain for each site."""

    def __init__(self) -> None:
        self._section_numbers: dict[Section, int] = {}
        self._sections: dict[SiteKey, dict[int, Section]] = {}
        self._last_chunks: dict[SiteKey, int] = {}
        self._buffered: dict[SiteKey, list[AnyRow]] = {}
        self._buffered_cells = 0
        self._file: IO[bytes] | None = None

    def add(self, site: SiteKey, row: AnyRow) -> None:
        if site not in self._buffered:
            self._buffered[site] = []
            self._last_chunks.setdefault(site, -1)
        self._buffered[site].append(row)
        self._buffered_cells += len(row.cells) * (1 + len(row.cells[-1]) // _CHARACTERS_WORTH_A_CELL)
        if self._buffered_cells > _BUFFER_CELLS:
            self._spill()

    def sites(self) -> list[SiteKey]:
        return list(self._last_chunks)

    def take(self, site: SiteKey) -> SiteRows:
        """Call it once for each site, after every row has been added."""
        chunks = []
        position = self._last_chunks[site]
        while self._file and position >= 0:
            self._file.seek(position)
            position, size = _LINK.unpack(self._file.read(_LINK.size))
            chunks.append(self._file.read(size))
        return SiteRows(self._sections.pop(site, {}), chunks[::-1], self._buffered.pop(site, []))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _spill(self) -> None:
        from tempfile import TemporaryFile

        self._file = self._file or TemporaryFile()  # noqa: SIM115
        numbers = self._section_numbers
        for site, rows in self._buffered.items():
            for section in {row.section for row in rows}:
                self._sections.setdefault(site, {})[numbers.setdefault(section, len(numbers))] = section
            chunk = marshal.dumps([(numbers[row.section], row.line, "\0".join(row.cells)) for row in rows])
            previous, self._last_chunks[site] = self._last_chunks[site], self._file.tell()
            self._file.write(_LINK.pack(previous, len(chunk)) + chunk)
        self._buffered.clear()
        self._buffered_cells = 0
