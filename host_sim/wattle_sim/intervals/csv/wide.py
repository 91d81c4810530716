"""CSV with a row for each day."""

import re
from collections.abc import Callable, Iterable
from datetime import date, tzinfo

from wattle_sim.intervals.csv.day_columns import DayColumns
from wattle_sim.intervals.csv.headings import Header
from wattle_sim.intervals.csv.labels import Labels
from wattle_sim.intervals.csv.section import CsvRow, stated_zone
from wattle_sim.intervals.site import Site
from wattle_sim.intervals.streams.assembly import assemble
from wattle_sim.intervals.streams.days import Day, Daybook, half_hours, intervals_in
from wattle_sim.intervals.streams.stream import Reading
from wattle_sim.intervals.values.stamps import day_of, split_stamp
from wattle_sim.intervals.values.zones import zone_named


def read_site(rows: Callable[[], Iterable[CsvRow]], reading: Reading) -> Site:
    month_first = reading.months_come_first({_date_text(row) for row in rows()})
    labels, daybook = Labels(reading), Daybook(reading)
    zone = None
    for row in rows():
        header = row.section.header
        assert header.day
        zone = _zone(row, header, reading)
        source = labels.source(row, header)
        if not source:
            continue
        try:
            day = day_of(_date_text(row), month_first)
        except ValueError as cause:
            raise row.fault(cause) from None
        what = f"{source.stream.name} on {date.fromordinal(day)}"
        cells = _interval_cells(row, header, header.day, intervals_in(day, header.day.minutes, zone), what)
        quality = labels.quality(row, header) * len(cells)
        parts, quality = half_hours(reading, row, what, cells, quality, source.unit, header.day.minutes)
        daybook.add(
            source.stream, Day(row.place(), day, parts, quality, row.cell(header.roles.get("updated")))
        )
    labels.check_bands()
    return assemble(daybook.streams(zone), reading)


def _date_text(row: CsvRow) -> str:
    try:
        return split_stamp(row.cell(row.section.header.times.stamp[0])).date
    except ValueError as cause:
        raise row.fault(cause) from None


def _zone(row: CsvRow, header: Header, reading: Reading) -> tzinfo | None:
    stated = stated_zone(row)
    if stated:
        return zone_named(stated)
    return reading.options.zone or (zone_named(header.provider.zone) if header.provider.zone else None)


def _interval_cells(
    row: CsvRow, header: Header, columns: DayColumns, clock_count: int, what: str
) -> list[str]:
    """`clock_count` differs from the number of columns on a day when clocks change."""
    count, first, needed = len(columns.positions), columns.positions[0], max(columns.positions) + 1
    filled = max(position for position, cell in enumerate(row.cells) if cell.strip()) + 1
    width = max(position for position, heading in enumerate(header.headings) if heading) + 1
    ends_the_row = columns.positions == list(range(first, width))
    if ends_the_row and clock_count != count and filled - first == clock_count:
        return row.cells[first:filled]
    extra = max(0, filled - (width if ends_the_row else len(header.headings)))
    # A daily total after the values must not slide into the last of them.
    totals = [at + 1 for at in range(needed, width) if re.search("total|sum", header.headings[at].lower())]
    lacking = max(0, max([needed, *totals]) - len(row.cells))
    if extra or lacking:
        raise row.fault(
            f"{what} has {max(0, count + extra - lacking)} values, "
            f"but {columns.minutes}-minute intervals need {count}"
        )
    return [row.cells[position] for position in columns.positions]
