"""Puts single intervals in order on one clock, and sums them into half-hours."""

from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo
from itertools import chain, groupby, pairwise
from math import gcd

from wattle_sim.intervals.csv.interval import AUSTRALIAN_OFFSETS, Interval, oldest_first
from wattle_sim.intervals.csv.repeats import without_repeats
from wattle_sim.intervals.site import MARKET_OFFSET_MINUTES, MISSING
from wattle_sim.intervals.streams.days import check_length
from wattle_sim.intervals.streams.stream import Piece, Reading, Stream, worst
from wattle_sim.intervals.values.zones import (
    MINUTES_PER_DAY,
    clock_change_advice,
    midnight_offset,
    offsets_at,
    spelled,
)


def on_the_clock(
    intervals: dict[Stream, list[Interval]], zone: tzinfo | None, reading: Reading
) -> dict[Stream, list[Interval]]:
    """Each stream's intervals in order, at their starts, with their lengths and offsets."""
    placed: dict[Stream, list[Interval]] = {stream: [] for stream in intervals}
    # The files of one zip need not agree on which end of an interval they stamp.
    for stamps in ("start", "end", None):
        alike = {
            stream: [each for each in series if each.stamps == stamps] for stream, series in intervals.items()
        }
        ends_at_midnight = False
        for series in alike.values():
            tables = [list(own) for _, own in groupby(series, lambda each: each.row.section.name)]
            for own in tables:
                oldest_first(own)
                ends_at_midnight |= stamps != "start" and _end_days_at_midnight(own)
            series[:] = chain.from_iterable(tables)
        known = stamps or ("end" if ends_at_midnight else None)
        are_ends = any(alike.values()) and _are_ends(list(alike.values()), known, zone, reading)
        for stream, series in alike.items():
            _infer_lengths(series, are_ends)
            placed[stream] += _with_offsets(series, zone, are_ends)
    return {stream: sorted(series, key=Interval.instant) for stream, series in placed.items() if series}


def _end_days_at_midnight(series: list[Interval]) -> bool:
    """A date's only 00:00, coming last after its 23:30, means 24:00. Returns whether there was one."""
    counts, found = Counter(interval.minute for interval in series), False
    for _, group in groupby(series, lambda interval: interval.minute // MINUTES_PER_DAY):
        *earlier, last = group
        is_lone_midnight = last.minute % MINUTES_PER_DAY == 0 and counts[last.minute] == 1
        if is_lone_midnight and earlier and earlier[-1].minute - last.minute >= MINUTES_PER_DAY - 60:
            last.minute += MINUTES_PER_DAY
            found = True
    return found


def _are_ends(
    all_series: list[list[Interval]], stamps: str | None, zone: tzinfo | None, reading: Reading
) -> bool:
    intervals = [interval for series in all_series for interval in series]
    if any(interval.length for interval in intervals):
        return False
    if stamps != "start" and len(intervals) > 1 and all(interval.minute % 5 == 4 for interval in intervals):
        for interval in intervals:
            interval.minute += 1
        return True
    if stamps:
        return stamps == "end"
    are_ends = _run_to_midnight(intervals, zone)
    taken, other = ("end", "start") if are_ends else ("start", "end")
    reading.note(f"took each time as the {taken} of its interval; --column stamps={other} says otherwise")
    return are_ends


def _run_to_midnight(intervals: list[Interval], zone: tzinfo | None) -> bool:
    """A download holds whole days: its starts run from a midnight, and its ends run to one."""
    minutes = sorted({interval.minute for interval in intervals})
    step = min((later - earlier for earlier, later in pairwise(minutes)), default=0)
    shifts = [0]
    if intervals[0].offset == 0:  # stamps in UTC are cut into days by a local midnight, if not by their own
        shifts.append(midnight_offset(zone, minutes[0] // MINUTES_PER_DAY) if zone else MARKET_OFFSET_MINUTES)
    edges = [
        ((minutes[0] + shift) % MINUTES_PER_DAY, (minutes[-1] + shift) % MINUTES_PER_DAY) for shift in shifts
    ]
    if any(first == 0 for first, _ in edges) or not step:
        return False
    if any(last == 0 for _, last in edges):
        return True
    if step <= 60 and any(first == step for first, _ in edges):
        raise min(intervals, key=lambda interval: interval.minute).row.fault(
            "the times may be the ends of intervals with the last missing, or their starts with the first "
            "missing; give --column stamps=end or --column stamps=start"
        )
    return False


def _infer_lengths(series: list[Interval], are_ends: bool) -> None:
    """From the spacing of each day's stamps, since a meter can be changed to shorter intervals."""
    unknown = sorted((interval for interval in series if not interval.length), key=lambda each: each.minute)
    steps = Counter(b.minute - a.minute for a, b in pairwise(unknown) if b.minute > a.minute)
    stated = next((interval.length for interval in series if interval.length), 30)
    usual = min(steps, key=lambda step: (-steps[step], step), default=stated)
    for _, group in groupby(unknown, lambda interval: (interval.minute - are_ends) // MINUTES_PER_DAY):
        day = list(group)
        step = gcd(*(b.minute - a.minute for a, b in pairwise(day)))
        if len(day) < 12 or (step > 30 and not (step == 60 and len(day) >= 23)) or not step:
            step = gcd(step, usual)
        for interval in day:
            interval.length = step
    for interval in series:
        try:
            check_length(interval.length)
        except ValueError as cause:
            raise interval.row.fault(cause) from None


def _with_offsets(series: list[Interval], zone: tzinfo | None, are_ends: bool) -> Iterator[Interval]:
    """Each interval at its start. In a repeated hour, the first of two with one stamp is the earlier."""
    counts = Counter(each.minute for each in series if zone)
    seen: Counter[int] = Counter()
    for interval in series:
        stamp = interval.minute
        interval.minute -= interval.length * are_ends
        if zone and interval.offset is None:
            offsets = offsets_at(zone, stamp)
            is_repeated = counts[stamp] > max(1, counts[stamp + interval.length])  # and not the whole day
            if are_ends and (not offsets or is_repeated):
                # The moment of a clock change can be named by the clock before it or the clock after.
                offsets = tuple(sorted({*offsets, *offsets_at(zone, interval.minute)}, reverse=True))
            if not offsets and interval.parts:
                raise interval.row.fault(
                    f"there is energy at {spelled(stamp)}, which clocks in {zone} skipped; "
                    "if the file is in standard time, give its offset, as in --timezone +10:00"
                )
            if not offsets:
                continue
            interval.offset = offsets[seen[stamp] % len(offsets)]
            seen[stamp] += 1
        yield interval


def site_offset(all_series: list[list[Interval]]) -> int | None:
    """That of the first interval, or the market's for stamps in UTC or another distant offset."""
    intervals = [interval for series in all_series for interval in series]
    naive = [interval for interval in intervals if interval.offset is None]
    if naive and len(naive) < len(intervals):
        raise naive[0].row.fault("this time has no UTC offset, though others have; give --timezone")
    offset = min(intervals, key=Interval.instant).offset
    return offset if offset is None or offset in AUSTRALIAN_OFFSETS else MARKET_OFFSET_MINUTES


def add_half_hours(stream: Stream, series: list[Interval], reading: Reading) -> None:
    """`series` is on the clock, and the stream has its offset."""
    series = list(without_repeats(stream, series, reading))
    shift, last = stream.offset_minutes or 0, series[-1]
    span = whole_days(series[0], last.minute + last.length, last.offset, shift)
    parts, letters, minutes = [0] * len(span), [b""] * len(span), [0] * len(span)
    for interval in series:
        half_hour, within = divmod(interval.instant() + shift, 30)
        if within and within + interval.length > 30:
            raise interval.row.fault(
                f"the {interval.length} minutes from {spelled(interval.minute)} lie across two half-hours"
            )
        at, energy = half_hour - span.start, interval.parts * (interval.length if interval.is_power else 1)
        if interval.length == 60:
            stream.hours.append(half_hour)
            parts[at : at + 2] = energy // 2, energy - energy // 2
            letters[at : at + 2], minutes[at : at + 2] = [interval.quality] * 2, [30, 30]
            continue
        parts[at] += energy
        letters[at] += interval.quality
        minutes[at] += interval.length
    quality = b"".join(
        b"A" if own == b"A" and covered == 30 else worst(own + MISSING * (covered < 30))
        for own, covered in zip(letters, minutes, strict=True)
    )
    if stream.offset_minutes is None:
        _note_skipped_hour(span.start, quality, reading)
    stream.pieces.append(Piece(span.start, parts, bytearray(quality)))


def whole_days(first: Interval, last_minute: int, last_offset: int | None, site_offset: int) -> range:
    """The half-hours that the file should cover: whole local days, where its clock is a local one."""
    start, stop = first.instant(), last_minute - (last_offset or 0)
    if first.offset is None or first.offset in AUSTRALIAN_OFFSETS:
        start, stop = start - first.minute % MINUTES_PER_DAY, stop + -last_minute % MINUTES_PER_DAY
    return range((start + site_offset) // 30, -(-(stop + site_offset) // 30))


def _note_skipped_hour(start: int, quality: bytes, reading: Reading) -> None:
    for index in range(4, len(quality), 48):  # 02:00 on each day
        if quality[index - 1 : index + 3].count(MISSING) == 2 and quality[index : index + 2] == MISSING * 2:
            minute = (start + index) * 30
            if advice := clock_change_advice(minute):
                reading.note(f"the hour from {spelled(minute)} is missing, and {advice}")
