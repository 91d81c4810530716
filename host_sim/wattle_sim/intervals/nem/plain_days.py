"""The fast path: runs of ordinary 300 records are read in bulk, without a row of cells for each.

It decides nothing. Whatever it is not sure of is unpacked and read like any other record.
"""

from collections.abc import Iterator
from datetime import date
from itertools import chain

from wattle_sim.intervals import limits
from wattle_sim.intervals.files.rows import Row
from wattle_sim.intervals.files.tables import NumberedRows, Table, split_lines
from wattle_sim.intervals.nem.records import Record
from wattle_sim.intervals.site import HALF_HOURS_PER_DAY
from wattle_sim.intervals.streams.stream import Piece
from wattle_sim.intervals.values.quantities import Unit, plain_counts
from wattle_sim.intervals.values.zones import MINUTES_PER_DAY

# The record type of a row whose other cells are whole lines.
PLAIN_DAYS = "300, packed"
_MOST_DAYS = 400
_DATE, _VALUES = slice(4, 12), 13


def with_plain_days_packed(table: Table) -> NumberedRows:
    """The table's remaining rows, but with one row for each run of actual days."""
    if table.lines is None:
        yield from table.rows
        return
    first, run = 0, list[str]()
    for number, line in table.lines:
        is_plain = line.startswith("300,") and (",A," in line or line.endswith(",A\n")) and '"' not in line
        if run and not (is_plain and number == first + len(run) and len(run) < _MOST_DAYS):
            yield first, [PLAIN_DAYS, *run]
            run = []
        if is_plain:
            first = first if run else number
            run.append(line)
        elif row := next(split_lines(table.name, chain([(number, line)], table.lines), ","), None):
            yield row
    if run:
        yield first, [PLAIN_DAYS, *run]


def unpacked(row: Record) -> Iterator[Record]:
    if row.cells[0] != PLAIN_DAYS:
        yield row
        return
    for line, cells in split_lines(row.section.name, enumerate(row.cells[1:], row.line), ","):
        yield Row(row.section, line, cells)


def piece_of(row: Record, unit: Unit, minutes: int) -> Piece | None:
    """None unless the days follow one another, and each has just the right number of plain numbers."""
    if row.cells[0] != PLAIN_DAYS or unit.is_power or minutes > 30 or row.section.marks.point != "decimal":
        return None
    lines = row.cells[1:]
    first_day = _first_of_consecutive_days(lines)
    days = [line[_VALUES - 1 : line.index(",A")] for line in lines]
    count = MINUTES_PER_DAY // minutes
    are_whole = all(
        day.count(",") == count and day[0] == "," and line.startswith((",A,", ",A\n"), _VALUES - 1 + len(day))
        for line, day in zip(lines, days, strict=True)
    )
    parsed = plain_counts("".join(days)[1:], unit) if first_day and are_whole else None
    if not (first_day and parsed):
        return None
    counts, parts_per_count = parsed
    if minutes < 30:
        counts = list(map(sum, zip(*[iter(counts)] * (30 // minutes), strict=True)))
    quality = bytearray(b"A" * len(counts))
    return Piece(first_day * HALF_HOURS_PER_DAY, counts, quality, parts_per_count=parts_per_count)


def _first_of_consecutive_days(lines: list[str]) -> int | None:
    texts = [line[_DATE] for line in lines]
    try:
        days = list(map(date.fromisoformat, texts))
    except ValueError:
        return None
    first = days[0].toordinal()
    are_consecutive = list(map(date.toordinal, days)) == list(range(first, first + len(days)))
    are_in_range = days[0].year in limits.YEARS and days[-1].year in limits.YEARS
    return first if are_consecutive and are_in_range and "".join(texts).isdecimal() else None
