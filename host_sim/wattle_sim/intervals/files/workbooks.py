"""Reads the sheets of an .xlsx workbook as text. Imported only when one is met: openpyxl is slow to load."""

import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import IO, Any

import openpyxl

from wattle_sim.errors import WattleError
from wattle_sim.intervals import limits
from wattle_sim.intervals.files.tables import NumberedRows, Table, table_of


def sheet_tables(name: str, stream: IO[bytes]) -> Iterator[Table]:
    # openpyxl warns of styles and extensions that it skips, none of which hold data.
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    except Exception as error:  # openpyxl lets its parsers' errors through
        raise WattleError(f"{name}: the workbook is damaged ({error})") from None
    for sheet in workbook.worksheets:
        title = f"{name} (sheet {sheet.title})"
        yield table_of(title, _rows(title, sheet))


def _rows(title: str, sheet: Any) -> NumberedRows:
    # Some programs declare a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    width = 0
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > limits.MAX_SHEET_ROWS:
                raise ValueError(f"more than the limit of {limits.MAX_SHEET_ROWS:,} rows")
            cells = [_text(value) for value in values]
            if any(map(str.strip, cells)):
                # A workbook does not store the blank cells that end a row.
                width = max(width, len(cells))
                yield number, cells + [""] * (width - len(cells))
    except Exception as error:  # as above
        raise WattleError(f"{title}: the workbook is damaged ({error})") from None


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # The extra zero keeps 1.234 from looking like a thousands group.
        text = f"{value:.15g}"
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime) and value.year < 1905:
        # A time of 24:00 is stored as day 1 of the workbook's calendar.
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).replace("\0", "")
