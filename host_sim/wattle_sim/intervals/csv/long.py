"""CSV with a row for each interval."""

from collections.abc import Callable, Iterable
from itertools import pairwise

from wattle_sim.intervals.csv.labels import Labels
from wattle_sim.intervals.csv.placing import Interval, lay_out
from wattle_sim.intervals.csv.row_times import RowTimes, stamp_text
from wattle_sim.intervals.csv.section import CsvRow
from wattle_sim.intervals.site import MISSING, Site
from wattle_sim.intervals.streams.assembly import assemble
from wattle_sim.intervals.streams.stream import Reading, Stream
from wattle_sim.intervals.values.quantities import BLANK, PARTS_PER_WH

_LEAST_RUNNING_TOTAL_WH = 100_000


def read_site(rows: Callable[[], Iterable[CsvRow]], reading: Reading) -> Site:
    times = RowTimes(rows(), reading)
    labels = Labels(reading)
    intervals: dict[Stream, list[Interval]] = {}
    for row in rows():
        if row.section in times.summaries:
            continue
        header = row.section.header
        when, stamps, quality = times.when(row, header), times.stamps(row), labels.quality(row, header)
        place, updated = row.place(), row.cell(header.roles.get("updated"))
        for column in header.values:
            source = labels.source(row, header, column)
            if not source:
                continue
            try:
                parts = reading.amounts(source.unit, row.section.marks)[row.cell(column.position)]
            except ValueError as cause:
                raise row.fault(f"{source.stream.name} at {stamp_text(row, header)}: {cause}") from None
            if parts > 0 and quality == MISSING:
                reading.note("left out values that are flagged null", f"line {row.line}")
            measure = (0, MISSING) if parts == BLANK or quality == MISSING else (parts, quality)
            interval = Interval(*when, stamps, *measure, source.unit.is_power, updated, place)
            intervals.setdefault(source.stream, []).append(interval)
    labels.check_bands()
    intervals = {stream: own for stream, own in intervals.items() if not _is_unused_column(stream, own)}
    lay_out(intervals, times.zone, reading)
    if not reading.options.headings:
        for stream, own in intervals.items():
            _check_not_cumulative(stream, own)
    return assemble(list(intervals), reading)


def _is_unused_column(stream: Stream, intervals: list[Interval]) -> bool:
    """A column of nothing but blanks, or one of the zeros that our own CSV has for a channel a site lacks."""
    header = intervals[0].row.section.header
    if len(header.values) == 1 or stream.use in ("import", "consumption"):
        return False
    if header.provider.pads_channels:
        return not any(interval.parts for interval in intervals)
    return all(interval.quality == MISSING for interval in intervals)


def _check_not_cumulative(stream: Stream, intervals: list[Interval]) -> None:
    """A register's running total is large, and only ever creeps up."""
    values = [interval.parts for interval in intervals if interval.quality != MISSING]
    if len(values) < 24 or values[0] < _LEAST_RUNNING_TOTAL_WH * PARTS_PER_WH:
        return
    steps = [later - earlier for earlier, later in pairwise(values)]
    if (
        min(steps) >= 0
        and len(set(steps)) > 1
        and max(steps) * 20 < values[0]
        and steps.count(0) * 2 < len(steps)
    ):
        raise intervals[0].row.fault(
            f"{stream.name} looks like a meter's running total, not each interval's energy; "
            "name the column of energy with --column import=HEADING"
        )
