"""Makes a site of its streams: channels of whole Wh on one clock, and which half-hours are missing."""

from array import array
from datetime import date

from wattle_sim.errors import WattleError
from wattle_sim.intervals import limits
from wattle_sim.intervals.site import CHANNELS, HALF_HOURS_PER_DAY, MISSING, SECOND_CIRCUIT, Site
from wattle_sim.intervals.streams.adding import MISSING_FLAGS, quality_flags, whole_wh
from wattle_sim.intervals.streams.channels import check_spare_streams, phrase, settled
from wattle_sim.intervals.streams.overlaps import counted_once, put_on_one_clock
from wattle_sim.intervals.streams.stream import PARTIAL, QUALITY_LETTERS, Reading, Stream, days_of, hull
from wattle_sim.intervals.values.zones import spelled

_MAX_WH = 2**31 - 1


class NoEnergy(WattleError):
    """A site with nothing to bill. Fatal only if the file has no other."""


def assemble(streams: list[Stream], reading: Reading) -> Site:
    streams = [stream for stream in streams if stream.pieces]
    offset_minutes = put_on_one_clock(streams, reading)
    if not any(stream.measured for stream in streams):
        left_out = "".join(f"; left out {what}" for what in reading.left_out)
        cause = "every interval is null or blank" if streams else "it has no energy values"
        raise NoEnergy(f"{reading.title}: no interval data: {cause}{left_out}")
    covered = hull([stream.extent for stream in streams])
    days = days_of(covered)
    limits.check_span(reading.title, days[0], days[-1])
    span = range(days.start * HALF_HOURS_PER_DAY, days.stop * HALF_HOURS_PER_DAY)
    market = next(filter(None, (stream.market_offset_minutes for stream in streams)), None)
    streams = settled(streams, reading)
    check_spare_streams(streams, reading)
    absent = _absent_suffixes(streams, reading)
    streams = counted_once(streams, reading)

    second = [stream for stream in streams if stream.use == SECOND_CIRCUIT]
    by_channel = {channel: [stream for stream in streams if stream.use == channel] for channel in CHANNELS}
    by_channel["controlled"] += second
    by_channel = {channel: members for channel, members in by_channel.items() if members}
    site = Site(
        reading.nmi,
        date.fromordinal(days.start),
        {channel: _channel(members, span, reading) for channel, members in by_channel.items()},
        _quality(by_channel, absent, covered, span, reading),
        offset_minutes,
        source=reading.source,
        padding=(covered.start - span.start, span.stop - covered.stop),
        market_offset_minutes=market if offset_minutes is None else None,
        hour_halves=_hour_halves(streams, span),
        events=tuple(
            event.moved(-span.start)._replace(channel=channel)
            for channel, members in by_channel.items()
            for stream in members
            for event in stream.events
        ),
    )
    if second:
        # Fractions are carried apart, and must not leave the first circuit below zero.
        site.second_circuit = array("i", map(min, whole_wh(second, span), site.channels["controlled"]))
    if reading.is_our_own:
        _restore_what_was_written(site)
    if site.hour_halves:
        reading.note("hourly readings are split evenly into half-hours")
    site.notes = reading.notes()
    return site


def _channel(streams: list[Stream], span: range, reading: Reading) -> "array[int]":
    wh = whole_wh(streams, span)
    try:
        return array("i", wh)
    except OverflowError:
        index = next(index for index, value in enumerate(wh) if value > _MAX_WH)
        raise WattleError(
            f"{reading.title}: {phrase(streams[0].use)} in the half-hour from {spelled(span[index] * 30)} "
            f"is over the limit of {_MAX_WH:,} Wh"
        ) from None


def _quality(
    by_channel: dict[str, list[Stream]], absent: list[str], covered: range, span: range, reading: Reading
) -> bytes:
    streams = [stream for members in by_channel.values() for stream in members]
    flags = 0
    for channel, members in by_channel.items():
        flags |= quality_flags(members, _expected(channel, members, streams, covered), span)
    if absent:
        reading.note(
            f"the file lists {' and '.join(absent)} among the site's channels, but has no data there"
        )
    if "import" not in by_channel:
        reading.note("the file has no channel of general use, so there is no import")
        is_billable = "controlled" in by_channel or "export" in by_channel
        if is_billable and any(suffix[0] == "E" for suffix in absent):
            flags |= int.from_bytes(MISSING_FLAGS * len(span))
    return flags.to_bytes(len(span)).translate(QUALITY_LETTERS).replace(PARTIAL, MISSING)


def _hour_halves(streams: list[Stream], span: range) -> bytes:
    starts = [start - span.start for stream in streams for start in stream.hours]
    halves = bytearray(len(span) if starts else 0)
    for start in starts:
        halves[start : start + 2] = b"\1\2"
    return bytes(halves)


def _restore_what_was_written(site: Site) -> None:
    """Our formats have no field for split hours or for padding, but both leave a pattern."""
    measured = site.measured()
    before, after = measured.start, len(site.quality) - measured.stop
    if site.utc_offset_minutes is not None and before + after == HALF_HOURS_PER_DAY:
        is_an_hour_or_two = min(before, after) <= 6
        site.padding = (before, after) if is_an_hour_or_two else site.padding
    if len(measured) % 2 or site.quality.strip(b"EN"):
        return
    columns = [wh[measured.start : measured.stop] for wh in site.channels.values()]
    are_halves = all(abs(a - b) <= 1 for wh in columns for a, b in zip(wh[::2], wh[1::2], strict=True))
    if are_halves and any(max(wh) - min(wh) > 1 for wh in columns):
        site.hour_halves = bytes(before) + b"\1\2" * (len(measured) // 2) + bytes(after)


def _expected(channel: str, members: list[Stream], streams: list[Stream], covered: range) -> range:
    """When the channel should have data. Solar or controlled load can come and go, but import cannot."""
    if channel == "import":
        return covered
    own = hull([stream.extent for stream in members])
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


def _absent_suffixes(streams: list[Stream], reading: Reading) -> list[str]:
    listed = {suffix for stream in streams for piece in stream.pieces for suffix in piece.siblings}
    absent = listed - {stream.suffix for stream in streams}
    return sorted(suffix for suffix in absent if suffix[0] in "EB" and not reading.options.use_of(suffix))
