"""Adds a site's streams into channels of whole Wh, and works out which half-hours are missing."""

from array import array
from datetime import date
from itertools import accumulate, chain, repeat
from operator import add, floordiv, sub

from wattle_sim.errors import WattleError
from wattle_sim.intervals import limits
from wattle_sim.intervals.site import CHANNELS, HALF_HOURS_PER_DAY, SECOND_CIRCUIT, Site
from wattle_sim.intervals.streams.channels import phrase, settled
from wattle_sim.intervals.streams.stream import QUALITY_FLAGS, QUALITY_LETTERS, Reading, Stream, days_of
from wattle_sim.intervals.values.quantities import PARTS_PER_WH
from wattle_sim.intervals.values.zones import spelled

_MAX_WH = 2**31 - 1
_MISSING_FLAGS = b"N".translate(QUALITY_FLAGS)
_MISSING_WHERE_EMPTY = bytes.maketrans(b"\0", _MISSING_FLAGS)
_MARK_EMPTY = _MISSING_FLAGS + bytes(255)


def assemble(streams: list[Stream], reading: Reading) -> Site:
    streams = [stream for stream in streams if stream.pieces]
    if not any(stream.measured for stream in streams):
        left_out = "".join(f"; left out {what}" for what in reading.left_out)
        cause = "every interval is null or blank" if streams else "it has no energy values"
        raise NoEnergy(f"{reading.title}: no interval data: {cause}{left_out}")
    covered = _hull([stream.extent for stream in streams])
    days = days_of(covered)
    limits.check_span(reading.title, days[0], days[-1])
    span = range(days.start * HALF_HOURS_PER_DAY, days.stop * HALF_HOURS_PER_DAY)
    streams = settled(streams, reading)
    second = [stream for stream in streams if stream.use == SECOND_CIRCUIT]
    by_channel = {channel: [stream for stream in streams if stream.use == channel] for channel in CHANNELS}
    by_channel["controlled"] += second
    by_channel = {channel: members for channel, members in by_channel.items() if members}
    flags = 0
    for channel, members in by_channel.items():
        flags |= _channel_flags(members, _expected(channel, members, streams, covered), span)
    absent = _absent_suffixes(streams, reading)
    if absent:
        reading.note(
            f"the file lists {' and '.join(absent)} among the site's channels, but has no data there"
        )
    if "import" not in by_channel:
        reading.note("the file has no channel of general use, so there is no import")
        is_billable = "controlled" in by_channel or "export" in by_channel
        if is_billable and any(suffix[0] == "E" for suffix in absent):
            flags |= int.from_bytes(_MISSING_FLAGS * len(span))
    channels = {channel: _whole_wh(members, span, reading) for channel, members in by_channel.items()}
    return Site(
        reading.nmi,
        date.fromordinal(days.start),
        channels,
        flags.to_bytes(len(span)).translate(QUALITY_LETTERS),
        reading.offset_minutes,
        source=reading.source,
        notes=reading.notes(),
        padding=(covered.start - span.start, span.stop - covered.stop),
        # Fractions are carried apart, and must not leave the first circuit below zero.
        second_circuit=array("i", map(min, _whole_wh(second, span, reading), channels["controlled"]))
        if second
        else None,
    )


class NoEnergy(WattleError):
    """A site with nothing to bill. Fatal only if the file has no other."""


def _hull(spans: list[range]) -> range:
    return range(min(span.start for span in spans), max(span.stop for span in spans))


def _whole_wh(streams: list[Stream], span: range, reading: Reading) -> "array[int]":
    parts = [0] * len(span)
    for number, stream in enumerate(streams):
        for piece in stream.pieces:
            place = slice(piece.start - span.start, piece.stop - span.start)
            parts[place] = map(add, parts[place], piece.parts) if number else piece.parts
    wh = _carried(parts)
    try:
        return array("i", wh)
    except OverflowError:
        index = next(index for index, value in enumerate(wh) if value > _MAX_WH)
        raise WattleError(
            f"{reading.title}: {phrase(streams[0].use)} in the half-hour from {spelled(span[index] * 30)} "
            f"is over the limit of {_MAX_WH:,} Wh"
        ) from None


def _carried(parts: list[int]) -> list[int]:
    """Each fraction of a Wh is carried into the next half-hour, as a pulse counter does."""
    total = sum(parts)
    if total % PARTS_PER_WH == 0:
        whole = list(map(floordiv, parts, repeat(PARTS_PER_WH)))
        if sum(whole) * PARTS_PER_WH == total:
            return whole
    counted = list(map(floordiv, accumulate(parts), repeat(PARTS_PER_WH)))
    return list(map(sub, counted, chain([0], counted)))


def _expected(channel: str, members: list[Stream], streams: list[Stream], covered: range) -> range:
    """When the channel should have data. Solar or controlled load can come and go, but import cannot."""
    if channel == "import":
        return covered
    own = _hull([stream.extent for stream in members])
    last = max(members, key=lambda stream: stream.extent.stop)
    if last.suffix and any(stream.suffix == last.suffix for stream in streams if stream not in members):
        return own  # the suffix went on with another use
    # NEM12 lists the channels that should be there. With no list, a channel lasts as long as its meter.
    meter = last.meter or last.pieces[-1].meter
    stops = (
        piece.stop
        for stream in streams
        for piece in stream.pieces
        if (last.suffix in piece.siblings if piece.siblings else (stream.meter or piece.meter) == meter)
    )
    return range(own.start, max(own.stop, max(stops, default=0)))


def _channel_flags(members: list[Stream], expected: range, span: range) -> int:
    """Quality flags for the span, a byte to each half-hour, as one number."""
    flags = 0
    for stream in members:
        own = bytearray(len(span))
        for piece in stream.pieces:
            own[piece.start - span.start : piece.stop - span.start] = piece.quality.translate(QUALITY_FLAGS)
        service = _in_service(stream, members)
        place = slice(service.start - span.start, service.stop - span.start)
        flags |= int.from_bytes(own[place].translate(_MISSING_WHERE_EMPTY)) << 8 * (span.stop - service.stop)
    place = slice(expected.start - span.start, expected.stop - span.start)
    unserved = flags.to_bytes(len(span))[place].translate(_MARK_EMPTY)
    return flags | int.from_bytes(unserved) << 8 * (span.stop - expected.stop)


def _in_service(stream: Stream, members: list[Stream]) -> range:
    """Nulls before a new meter's first reading, or after an old one's last, are not that meter's gap."""
    own = stream.measured
    others = [other.measured for other in members if other is not stream and other.measured]
    if not own:
        return stream.extent
    follows = any(other.start < own.start and other.stop <= own.start + 1 for other in others)
    precedes = any(other.stop > own.stop and other.start >= own.stop - 1 for other in others)
    return range(own.start if follows else stream.extent.start, own.stop if precedes else stream.extent.stop)


def _absent_suffixes(streams: list[Stream], reading: Reading) -> list[str]:
    listed = {suffix for stream in streams for piece in stream.pieces for suffix in piece.siblings}
    absent = listed - {stream.suffix for stream in streams}
    return sorted(suffix for suffix in absent if suffix[0] in "EB" and not reading.options.use_of(suffix))
