"""Puts single intervals in order on one clock, settles repeats, and sums them into half-hours."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from itertools import groupby, pairwise
from math import gcd

from wattle_sim.errors import WattleError
from wattle_sim.intervals import limits
from wattle_sim.intervals.csv.section import CsvRow
from wattle_sim.intervals.site import MARKET_OFFSET_MINUTES, MISSING
from wattle_sim.intervals.streams.channels import BAND
from wattle_sim.intervals.streams.days import check_length
from wattle_sim.intervals.streams.stream import Piece, Reading, Stream, worst
from wattle_sim.intervals.values.stamps import is_later, update_digits
from wattle_sim.intervals.values.zones import MINUTES_PER_DAY, clock_change_advice, offsets_at, spelled

_AUSTRALIAN_OFFSETS = range(480, 661)


@dataclass(slots=True)
class Interval:
    minute: int  # as the clock read
    offset: int | None
    length: int  # in minutes, or 0 until it is known
    stamps: str | None  # whether `minute` is its "start" or its "end", where that is known
    parts: int
    quality: bytes
    is_power: bool
    updated: str
    row: CsvRow

    def instant(self) -> int:
        return self.minute - (self.offset or 0)


def lay_out(intervals: dict[Stream, list[Interval]], zone: tzinfo | None, reading: Reading) -> None:
    """Give each stream its half-hours."""
    if not intervals:
        return
    minutes = [interval.minute for series in intervals.values() for interval in series]
    limits.check_span(reading.title, min(minutes) // MINUTES_PER_DAY, max(minutes) // MINUTES_PER_DAY)
    placed: dict[Stream, list[Interval]] = {stream: [] for stream in intervals}
    # The files of one zip need not agree on which end of an interval they stamp.
    for stamps in ("start", "end", None):
        alike = {
            stream: [each for each in series if each.stamps == stamps] for stream, series in intervals.items()
        }
        for series in alike.values():
            _oldest_first(series)
            if stamps != "start":
                _end_days_at_midnight(series)
        are_ends = any(alike.values()) and _are_ends(list(alike.values()), stamps, reading)
        for stream, series in alike.items():
            _infer_lengths(series, are_ends)
            placed[stream] += _with_offsets(series, zone, are_ends)
    for stream, series in intervals.items():
        series[:] = sorted(placed[stream], key=Interval.instant)
    filled = {stream: series for stream, series in intervals.items() if series}
    if not filled:
        return
    reading.offset_minutes = _site_offset(list(filled.values()))
    for stream, series in filled.items():
        stream.pieces.append(_piece(list(_without_repeats(stream, series, reading)), reading))


def _oldest_first(series: list[Interval]) -> None:
    """Order matters where the clock repeats an hour, and where 00:00 ends a day."""
    if sum((b.minute < a.minute) - (b.minute > a.minute) for a, b in pairwise(series)) > 0:
        series.reverse()


def _end_days_at_midnight(series: list[Interval]) -> None:
    """A date's only 00:00, coming last after its 23:30, means 24:00."""
    counts = Counter(interval.minute for interval in series)
    for _, group in groupby(series, lambda interval: interval.minute // MINUTES_PER_DAY):
        *earlier, last = group
        is_lone_midnight = last.minute % MINUTES_PER_DAY == 0 and counts[last.minute] == 1
        if is_lone_midnight and earlier and earlier[-1].minute - last.minute >= MINUTES_PER_DAY - 30:
            last.minute += MINUTES_PER_DAY


def _are_ends(all_series: list[list[Interval]], stamps: str | None, reading: Reading) -> bool:
    intervals = [interval for series in all_series for interval in series]
    if any(interval.length for interval in intervals):
        return False
    if stamps != "start" and len(intervals) > 1 and all(interval.minute % 5 == 4 for interval in intervals):
        for interval in intervals:
            interval.minute += 1
        return True
    if stamps:
        return stamps == "end"
    first, last = min(i.minute for i in intervals), max(i.minute for i in intervals)
    # Stamps in UTC are cut into days by the market's midnight, if not by their own.
    shifts = (0, MARKET_OFFSET_MINUTES) if intervals[0].offset == 0 else (0,)
    are_ends = any(
        0 < (first + shift) % MINUTES_PER_DAY <= 30 and (last + shift) % MINUTES_PER_DAY == 0
        for shift in shifts
    )
    taken, other = ("end", "start") if are_ends else ("start", "end")
    reading.note(f"took each time as the {taken} of its interval; --column stamps={other} says otherwise")
    return are_ends


def _infer_lengths(series: list[Interval], are_ends: bool) -> None:
    """From the spacing of each day's stamps, since a meter can be changed to shorter intervals."""
    unknown = sorted((interval for interval in series if not interval.length), key=lambda each: each.minute)
    steps = Counter(b.minute - a.minute for a, b in pairwise(unknown) if b.minute > a.minute)
    usual = min(steps, key=lambda step: (-steps[step], step), default=30)
    for _, group in groupby(unknown, lambda interval: (interval.minute - are_ends) // MINUTES_PER_DAY):
        day = list(group)
        step = gcd(*(b.minute - a.minute for a, b in pairwise(day)))
        if len(day) < 12 or step > 30 or not step:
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
    counts = Counter({id(each.row): each.minute for each in series if zone}.values())
    seen: Counter[int] = Counter()
    last_row = None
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
            # One row can give a stream several values: a column for each band.
            seen[stamp] += interval.row is not last_row
            interval.offset, last_row = offsets[(seen[stamp] - 1) % len(offsets)], interval.row
        yield interval


def _site_offset(all_series: list[list[Interval]]) -> int | None:
    """That of the first interval, or the market's for stamps in UTC or another distant offset."""
    intervals = [interval for series in all_series for interval in series]
    naive = [interval for interval in intervals if interval.offset is None]
    if naive and len(naive) < len(intervals):
        raise naive[0].row.fault("this time has no UTC offset, though others have; give --timezone")
    offset = min(intervals, key=Interval.instant).offset
    return offset if offset is None or offset in _AUSTRALIAN_OFFSETS else MARKET_OFFSET_MINUTES


def _without_repeats(stream: Stream, series: list[Interval], reading: Reading) -> Iterator[Interval]:
    end = None
    for instant, group in groupby(series, Interval.instant):
        kept, *repeats = group
        if repeats:
            kept = _latest(stream, [kept, *repeats], reading)
        if end is not None and instant < end:
            raise kept.row.fault(f"{stream.name} at {spelled(kept.minute)} overlaps the interval before it")
        end = instant + kept.length
        yield kept


def _latest(stream: Stream, versions: list[Interval], reading: Reading) -> Interval:
    what = f"{stream.name} at {spelled(versions[0].minute)}"
    newest = max(update_digits(version.updated) for version in versions)
    current = [version for version in versions if not is_later(newest, update_digits(version.updated))]
    current = [version for version in current if version.quality != MISSING] or current
    in_band = [version for version in current if version.parts]
    if stream.use == BAND and len(in_band) <= 1:
        return (in_band or current)[0]  # the other bands have a zero here
    kept, *rivals = current
    for rival in rivals:
        if (rival.parts, rival.length) != (kept.parts, kept.length):
            raise _conflict(what, kept, rival)
    if len(versions) - len(current) or rivals:
        reading.note("a repeated interval counts once, by its latest update", what)
    return kept


def _conflict(what: str, kept: Interval, rival: Interval) -> WattleError:
    advice = (clock_change_advice(kept.minute) if kept.offset is None else "") or (
        "they may be two channels, such as general use and a controlled load, that the file does not tell "
        "apart; if a column does, name it with --column channel=HEADING"
    )
    return rival.row.fault(
        f"{what} has different values here and on {kept.row.seen_from(rival.row)}; {advice}"
    )


def _piece(series: list[Interval], reading: Reading) -> Piece:
    shift = reading.offset_minutes or 0
    start, stop = _whole_days(series[0], series[-1])
    start, stop = (start + shift) // 30, -(-(stop + shift) // 30)
    parts, letters, minutes = [0] * (stop - start), [b""] * (stop - start), [0] * (stop - start)
    for interval in series:
        half_hour, within = divmod(interval.instant() + shift, 30)
        if within + interval.length > 30:
            raise interval.row.fault(
                f"the {interval.length} minutes from {spelled(interval.minute)} lie across two half-hours"
            )
        parts[half_hour - start] += interval.parts * interval.length if interval.is_power else interval.parts
        letters[half_hour - start] += interval.quality
        minutes[half_hour - start] += interval.length
    quality = b"".join(
        b"A" if own == b"A" and covered == 30 else worst(own + MISSING * (covered < 30))
        for own, covered in zip(letters, minutes, strict=True)
    )
    if reading.offset_minutes is None:
        _note_skipped_hour(start, quality, reading)
    return Piece(start, parts, bytearray(quality))


def _whole_days(first: Interval, last: Interval) -> tuple[int, int]:
    """The instants that the file should cover: whole local days, where its clock is a local one."""
    start, stop = first.instant(), last.instant() + last.length
    if first.offset is not None and first.offset not in _AUSTRALIAN_OFFSETS:
        return start, stop
    return start - first.minute % MINUTES_PER_DAY, stop + -(last.minute + last.length) % MINUTES_PER_DAY


def _note_skipped_hour(start: int, quality: bytes, reading: Reading) -> None:
    for index in range(4, len(quality), 48):  # 02:00 on each day
        if quality[index - 1 : index + 3].count(MISSING) == 2 and quality[index : index + 2] == MISSING * 2:
            minute = (start + index) * 30
            if advice := clock_change_advice(minute):
                reading.note(f"the hour from {spelled(minute)} is missing, and {advice}")
