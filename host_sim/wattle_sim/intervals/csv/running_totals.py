"""A register's running totals: which streams hold them, and the energy between one reading and the next."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from itertools import groupby, pairwise
from typing import NamedTuple

from wattle_sim.intervals.csv import vocabulary
from wattle_sim.intervals.csv.interval import Interval, oldest_first
from wattle_sim.intervals.csv.placing import whole_days
from wattle_sim.intervals.csv.repeats import latest
from wattle_sim.intervals.site import MISSING
from wattle_sim.intervals.streams.shapes import INTERVALS, TOTALS, VALUES_ADVICE, kind_of_values, median
from wattle_sim.intervals.streams.stream import PARTIAL, Piece, Reading, Stream, worst
from wattle_sim.intervals.values.quantities import PARTS_PER_WH, plain
from wattle_sim.intervals.values.zones import offsets_at, spelled

_HALF_HOUR, _HOUR, _DAY = 1800, 3600, 86_400
_KWH = 1000 * PARTS_PER_WH
# No step in an hour or less is taken as energy if it is over both of these.
_MOST_PARTS, _MOST_TIMES_BUSY = 100 * _KWH, 50
_MOST_READINGS_IN_GLITCH = 1000


def streams_of_totals(
    intervals: dict[Stream, list[Interval]], headings: dict[Stream, str], reading: Reading
) -> set[Stream]:
    """Each stream is judged by its own values. One that barely moves goes with the others of its table."""
    header = next(iter(intervals.values()))[0].row.section.header
    provider, stated = header.provider, reading.options.values
    if not stated and (provider.is_our_own or (provider.value and not provider.has_sensors)):
        stated = INTERVALS
    energy = {stream: series for stream, series in intervals.items() if not series[0].is_power}
    if stated:
        return set(energy) if stated == TOTALS else set()
    values = {stream: _in_order(series) for stream, series in energy.items()}
    hinted = {
        s for s in energy if provider.has_sensors or re.search(vocabulary.RUNNING_TOTAL, plain(headings[s]))
    }
    kinds = {stream: kind_of_values(own, stream in hinted) for stream, own in values.items()}
    falls = {stream: sum(b < a for a, b in pairwise(own)) for stream, own in values.items()}
    loads = [stream for stream in energy if kinds[stream] == INTERVALS and falls[stream] > 1]
    for stream, own in values.items():
        if loads and stream not in hinted and max(own, default=0) < 50 * _KWH and not falls[stream]:
            kinds[stream] = INTERVALS  # such as solar, in a file that ends at noon
    for stream, kind in kinds.items():
        if (TOTALS in kinds.values() and not loads and falls[stream] <= 1) or (
            provider.has_sensors and stream not in loads
        ):
            kinds[stream] = TOTALS
        elif kind is None or (kind == INTERVALS and provider.has_sensors):
            raise energy[stream][0].row.fault(
                f"cannot tell whether {stream.name} is a running total; {VALUES_ADVICE}"
            )
    return {stream for stream, kind in kinds.items() if kind == TOTALS}


def _in_order(series: list[Interval]) -> list[int]:
    by_time = {(each.instant(), each.second): each.parts for each in series if each.quality != MISSING}
    return [by_time[time] for time in sorted(by_time)]


def on_the_clock(
    stream: Stream, series: list[Interval], zone: tzinfo | None, reading: Reading
) -> list[Interval]:
    """The readings in order, each at the instant when it was taken, with its offset."""
    oldest_first(series)
    before = None
    for each in series:
        each.minute, each.length = each.minute + each.length, 0
        if each.minute % 30 == 0:
            each.second = 0  # a logger's clock is a few seconds out
        if zone and each.offset is None:
            offsets = offsets_at(zone, each.minute) or offsets_at(zone, each.minute - 60)
            each.offset = offsets[0]
            if before and _seconds(each) <= _seconds(before) < _seconds(each) + 2 * _HOUR:
                each.offset = offsets[-1]  # the clock has gone back
        before = each
    times = list(map(_seconds, series))
    kept = []
    for _, group in groupby(sorted(range(len(series)), key=times.__getitem__), times.__getitem__):
        numbers = list(group)
        same = [series[number] for number in numbers]
        # A quick sensor reports twice within one stamp. Anywhere else in the file, it is a repeat.
        is_one_run = numbers[-1] - numbers[0] < len(same) and _never_fall(same)
        kept += same if is_one_run else [latest(stream, same, reading)]
    return kept


def _never_fall(readings: list[Interval]) -> bool:
    return all(a.parts <= b.parts for a, b in pairwise(readings) if b.quality != MISSING)


def _seconds(each: Interval) -> int:
    return each.instant() * 60 + each.second


class _Step(NamedTuple):
    start: int  # in seconds
    stop: int
    parts: int
    quality: bytes
    skips_readings: bool


def add_half_hours(stream: Stream, series: list[Interval], reading: Reading) -> None:
    """Each step's energy is shared over its time. `series` is on the clock, and the stream has its offset."""
    shift, last = stream.offset_minutes or 0, series[-1]
    steps = list(_steps(stream, series, reading))
    span = whole_days(series[0], last.minute, last.offset, shift)
    if not steps or not span:
        raise last.row.fault(f"{stream.name} is a running total, which needs readings at two times at least")
    reading.note(f"{stream.name} is a running total, so its energy is the rise from each reading to the next")
    parts, letters, seconds = [0] * len(span), [b""] * len(span), [0] * len(span)
    origin = span.start * _HALF_HOUR - shift * 60
    lengths = [step.stop - step.start for step in steps]
    usual = median(lengths)
    # A gap is longer than a half-hour, or than the step of a logger that keeps to one.
    longest = min(usual * 3 // 2, _HALF_HOUR) if lengths.count(usual) * 2 > len(steps) else _HALF_HOUR
    for number, step in enumerate(steps):
        start, stop, length = step.start - origin, step.stop - origin, lengths[number]
        first = min(start // _HALF_HOUR, len(span) - 1)
        places = range(first, max(first + 1, -(-stop // _HALF_HOUR)))
        quality = step.quality
        is_hourly = len(places) == 2 and lengths[max(0, number - 1) : number + 2].count(_HOUR) > (
            len(steps) > 1
        )
        if is_hourly and length == _HOUR and not step.skips_readings:
            stream.hours.append(span[first])
        elif step.parts and len(places) > 1 and (length > longest or step.skips_readings):
            place = f"{stream.name} from {spelled(step.start // 60 + shift)}"
            reading.note(
                "energy was spread evenly over a gap in the readings, and counts as estimated", place
            )
            quality = worst(quality + b"E")
        shared = 0
        for at in places:
            until = min(stop, (at + 1) * _HALF_HOUR)
            share = step.parts * (until - start) // length if length else step.parts
            parts[at], shared = parts[at] + share - shared, share
            letters[at] += quality
            seconds[at] += until - max(start, at * _HALF_HOUR)
    pairs = zip(letters, seconds, strict=True)
    quality = b"".join(worst(own + MISSING * (covered < _HALF_HOUR)) for own, covered in pairs)
    stream.pieces.append(Piece(span.start, parts, bytearray(quality)))


def _steps(stream: Stream, series: list[Interval], reading: Reading) -> Iterator[_Step]:
    numbers = {id(each): number for number, each in enumerate(series)}
    measured = [each for each in series if each.quality != MISSING]
    kept = _without_glitches(stream, measured, reading)
    rates = sorted(
        (b.parts - a.parts) * _HOUR // max(60, _seconds(b) - _seconds(a))
        for a, b in pairwise(kept)
        if b.parts > a.parts
    )
    busy = rates[(len(rates) - 1) * 3 // 4] if rates else 0  # in an hour
    for old, new in pairwise(kept):
        length, parts = _seconds(new) - _seconds(old), new.parts - old.parts
        quality, place = worst(old.quality + new.quality), f"{stream.name} at {spelled(new.minute)}"
        if parts < 0 and new.parts <= max(25 * _KWH, 4 * busy) * max(length, 60) // _HOUR:
            reading.note(
                "a total started again from zero, so what it had gained just before is missing", place
            )
            parts, quality = new.parts, PARTIAL
        elif not 0 <= parts <= max(_MOST_PARTS, _MOST_TIMES_BUSY * busy) * max(length, _HOUR) // _HOUR:
            reading.note("a total jumped, as when a meter is replaced, so the energy then is missing", place)
            parts, quality = 0, MISSING
        yield _Step(_seconds(old), _seconds(new), parts, quality, numbers[id(new)] > numbers[id(old)] + 1)


def _without_glitches(stream: Stream, readings: list[Interval], reading: Reading) -> list[Interval]:
    """A sensor that restarts may report 0, a stale value or a spike, and then go on from where it was."""
    kept: list[Interval] = []
    at = 0
    while at < len(readings):
        now = readings[at]
        if not kept or now.parts >= kept[-1].parts:
            kept.append(now)
            at += 1
            continue
        if len(kept) > 1 and 0 < kept[-2].parts <= now.parts:
            wrong = kept.pop()
        elif count := _length_of_dip(kept[-1], readings[at : at + _MOST_READINGS_IN_GLITCH]):
            wrong, at = now, at + count
        else:
            kept.append(now)
            at += 1
            continue
        reading.note("left out readings that are out of step", f"{stream.name} at {spelled(wrong.minute)}")
    return kept


def _length_of_dip(high: Interval, following: list[Interval]) -> int:
    """How many readings are below `high` by mistake, or 0 if the register really went back."""
    depth = high.parts - following[0].parts
    is_shallow = depth * 10 <= high.parts
    count = next((number for number, each in enumerate(following) if each.parts >= high.parts), None)
    if count is None:
        return int(is_shallow and depth <= _KWH // 10)
    jumps_back = (following[count].parts - following[count - 1].parts) * 2 >= depth
    # A total that starts again each day can also pass yesterday's in one step, if that was small.
    is_sudden = jumps_back and (count <= 2 or high.parts >= 20 * _KWH)
    return count if is_sudden or (is_shallow and _seconds(following[count]) - _seconds(high) < _DAY) else 0
