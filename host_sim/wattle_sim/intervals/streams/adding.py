"""Adds streams together: their energy, and their quality."""

from collections.abc import Iterable
from itertools import accumulate, chain, repeat
from math import gcd
from operator import add, floordiv, mul, sub

from wattle_sim.intervals.site import MISSING
from wattle_sim.intervals.streams.stream import QUALITY_FLAGS, Piece, Stream
from wattle_sim.intervals.values.quantities import PARTS_PER_WH

MISSING_FLAGS = MISSING.translate(QUALITY_FLAGS)
_MISSING_WHERE_EMPTY = bytes.maketrans(b"\0", MISSING_FLAGS)
_MARK_EMPTY = MISSING_FLAGS + bytes(255)


def summed(streams: list[Stream], span: range, parts_per_count: int = 1) -> list[int]:
    """Each half-hour of the span. `parts_per_count` must divide every value."""
    counts = [0] * len(span)
    for number, stream in enumerate(streams):
        for piece in stream.pieces:
            place = slice(piece.start - span.start, piece.stop - span.start)
            own = _counted_in(piece, parts_per_count)
            counts[place] = map(add, counts[place], own) if number else own
    return counts


def _counted_in(piece: Piece, parts_per_count: int) -> Iterable[int]:
    if piece.parts_per_count == parts_per_count:
        return piece.counts
    common = gcd(piece.parts_per_count, parts_per_count)
    scaled = map(mul, piece.counts, repeat(piece.parts_per_count // common))
    return map(floordiv, scaled, repeat(parts_per_count // common))


def whole_wh(streams: list[Stream], span: range) -> list[int]:
    """Each fraction of a Wh is carried into the next half-hour, as a pulse counter does."""
    pieces = (piece for stream in streams for piece in stream.pieces)
    steps = (piece.parts_per_count if piece.parts_per_count > 1 else gcd(*piece.counts) for piece in pieces)
    step = gcd(PARTS_PER_WH, *steps)
    counts = summed(streams, span, step)
    if step == PARTS_PER_WH:
        return counts
    counted = list(map(floordiv, accumulate(counts), repeat(PARTS_PER_WH // step)))
    return list(map(sub, counted, chain([0], counted)))


def quality_flags(members: list[Stream], expected: range, span: range) -> int:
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
