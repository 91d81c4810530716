"""Turns delimited text into rows of cells, whichever separator and decimal mark it was saved with."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, NamedTuple

from wattle_sim.errors import WattleError
from wattle_sim.intervals import limits
from wattle_sim.intervals.values.quantities import DECIMAL_POINT, Marks, marks_of

_BLANK = " \t\n,;"
NumberedRows = Iterator[tuple[int, list[str]]]


class NotIntervalData(WattleError):
    """A file, sheet or zip member that is something else. Fatal only if nothing beside it is readable."""


class Table(NamedTuple):
    """Rows that are not blank, each with its line number."""

    name: str
    marks: Marks
    rows: NumberedRows
    # For plain comma-separated text: the lines that `rows` has not reached. Either can be read next.
    lines: Iterator[tuple[int, str]] | None = None


def text_table(name: str, text: IO[str]) -> Table | NotIntervalData:
    try:
        return _split(name, _lines(name, text))
    except NotIntervalData as refusal:
        return refusal


def table_of(name: str, rows: NumberedRows, separator: str = "") -> Table:
    """Undo what a spreadsheet does to a whole table: a blank margin, or each row left in one cell."""
    head = list(islice(rows, limits.MAX_ROWS_ABOVE_DATA))
    rows = chain(head, rows)
    if not head:
        return Table(name, marks_of((), separator), rows)
    is_one_column = not any(any(cells[1:]) for _, cells in head)
    if is_one_column and sum(bool(re.search("[,;\t]", cells[0])) for _, cells in head) * 2 > len(head):
        return _split(name, ((number, " ".join(cells).strip()) for number, cells in rows))
    if not any(cells[0].strip() for _, cells in head):
        margin = min(next(index for index, cell in enumerate(cells) if cell.strip()) for _, cells in head)
        rows = ((number, cells if any(cells[:margin]) else cells[margin:]) for number, cells in rows)
    return Table(name, marks_of([cells for _, cells in head], separator), rows)


def _lines(name: str, text: IO[str]) -> Iterator[tuple[int, str]]:
    number = filled = 0
    while line := _next_line(name, text):
        number += 1
        if len(line) > limits.MAX_LINE_CHARACTERS:
            if number == 1 and "\0" in line:
                raise NotIntervalData(f"{name}: this is not a text file, a zip or an .xlsx workbook")
            raise WattleError(
                f"{name}, line {number}: the line is longer than the limit of "
                f"{limits.MAX_LINE_CHARACTERS:,} characters"
            )
        # Joined files keep their byte-order marks, and DOS tools end a file with Ctrl-Z.
        line = line.strip("\ufeff\x1a\0")
        if "\0" in line:
            raise NotIntervalData(f"{name}, line {number}: this is binary data, not text")
        if line.strip(_BLANK):
            filled += 1
            yield number, line
        elif number - 10 * filled > limits.MAX_SHEET_ROWS:
            raise WattleError(f"{name}: more blank lines than the limit of {limits.MAX_SHEET_ROWS:,}")


def _next_line(name: str, text: IO[str]) -> str:
    try:
        return text.readline(limits.MAX_LINE_CHARACTERS + 1)
    except Exception as error:  # a zip member is checked as it is read, by its own decompressor
        raise WattleError(f"{name}: the file is damaged or cannot be read ({error})") from None


def _split(name: str, lines: Iterator[tuple[int, str]]) -> Table:
    head = list(islice(lines, limits.MAX_ROWS_ABOVE_DATA))
    declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', head[0][1], re.IGNORECASE) if head else None
    if declared:
        del head[0]
    separator = declared[1] if declared else _separator(line for _, line in head)
    lines = chain(head, lines)
    rows = split_lines(name, lines, separator)
    is_plain = head and re.match(r"\w+,\w", head[0][1]) and not any('"' in line for _, line in head)
    return (
        Table(name, DECIMAL_POINT, rows, lines)
        if is_plain and separator == ","
        else table_of(name, rows, separator)
    )


def _separator(lines: Iterable[str]) -> str:
    bare = re.sub(r'"[^"\n]*"', "", "".join(lines))
    other = max("\t;|", key=bare.count)
    # Beside another separator, there can be a decimal comma in every cell.
    return other if bare.count(other) * 2 > bare.count(",") else ","


def split_lines(name: str, lines: Iterator[tuple[int, str]], separator: str) -> NumberedRows:
    for number, line in lines:
        cells = _quoted_cells(name, number, line, lines, separator) if '"' in line else line.split(separator)
        cells[-1] = cells[-1].rstrip()
        if cells[0].strip() or any(map(str.strip, cells)):
            yield number, cells


def _quoted_cells(
    name: str, number: int, line: str, following: Iterator[tuple[int, str]], separator: str
) -> list[str]:
    """A quoted cell may run over a few lines, but never over lines that look like rows."""
    reader = csv.reader(
        chain([line], (text for _, text in islice(following, 20))), delimiter=separator, skipinitialspace=True
    )
    try:
        cells = next(reader)
    except csv.Error as error:
        raise WattleError(f"{name}, line {number}: {error}") from None
    if reader.line_num > 1:
        swallowed = sum(cell.count(separator) for cell in cells if "\n" in cell)
        if reader.line_num > 20 or swallowed >= len(cells) - 1 > 0 or swallowed > 20:
            raise WattleError(f"{name}, line {number}: a quotation mark is not closed")
    return cells
