"""Writes sites as CSV or as NEM12."""

import csv
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, timezone
from itertools import chain, groupby
from typing import IO

from wattle_sim.errors import WattleError
from wattle_sim.intervals.nem.records import IN_UTC_10, MARKETS, ON_AN_UNKNOWN_CLOCK, PARTLY_MEASURED, WRITER
from wattle_sim.intervals.site import (
    CHANNELS,
    HALF_HOURS_PER_DAY,
    MARKET_OFFSET_MINUTES,
    SECOND_CIRCUIT,
    Event,
    Site,
)

_CSV_HEADINGS = (
    "nmi",
    "start",
    *(f"{channel}_{'varh' if channel.startswith('reactive') else 'wh'}" for channel in CHANNELS),
    "quality",
)
_SUFFIXES = {
    "import": "E1",
    "controlled": "E2",
    SECOND_CIRCUIT: "E3",
    "export": "B1",
    "reactive_import": "Q1",
    "reactive_export": "K1",
}
# AEMO wants a method with E, F and S, and a reason with F and S. Where the source gave none: an agreed
# estimate (56) or an alternative substitution (18), for a reason in free text (0).
_NO_METHOD = "Method not given in the source"
_FLAGS = {
    "A": ("A", "", ""),
    "N": ("N", "", ""),
    "E": ("E56", "0", _NO_METHOD),
    "F": ("F18", "0", _NO_METHOD),
    "S": ("S18", "0", _NO_METHOD),
}
_PARTLY_MEASURED_FLAG = ("S18", "0", PARTLY_MEASURED)  # a null must be zero
_Flag = tuple[str, str, str]


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula, nor a terminal obey."""
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", visible)


def write_csv(sites: Iterable[Site], stream: IO[str]) -> None:
    """A row for each half-hour, from the first measured to the last.

    Meter reads have no half-hours: each gets one row, and a last column gives its end.
    """
    writer = csv.writer(stream, lineterminator="\n")
    has_reads = None
    for site in sites:
        if has_reads is None:
            has_reads = bool(site.reads)
            writer.writerow(_CSV_HEADINGS + ("end",) * has_reads)
        if has_reads != bool(site.reads):
            raise WattleError(
                f"{site.title}: meter reads and intervals cannot share a CSV; pick a site with --nmi"
            )
        site = site.with_circuits_together()
        writer.writerows(_read_rows(site) if has_reads else _half_hour_rows(site))


def _zone(site: Site) -> timezone:
    known, usual = site.utc_offset_minutes, site.market_offset_minutes or MARKET_OFFSET_MINUTES
    return timezone(timedelta(minutes=usual if known is None else known))


def _letters(site: Site) -> str:
    """Half of an hourly reading is an estimate."""
    letters = site.quality.decode()
    if not site.hour_halves:
        return letters
    return "".join(
        "E" if half and own != "N" else own for own, half in zip(letters, site.hour_halves, strict=True)
    )


def _half_hour_rows(site: Site) -> Iterator[tuple[object, ...]]:
    nmi, midnight = spreadsheet_text(site.nmi), site.start_of(0).replace(tzinfo=_zone(site))
    columns = [site.channels.get(channel) for channel in CHANNELS]
    letters = _letters(site)
    for index in site.measured():
        start = (midnight + timedelta(minutes=30 * index)).isoformat()
        yield nmi, start, *(column[index] if column else 0 for column in columns), letters[index]


def _read_rows(site: Site) -> Iterator[tuple[object, ...]]:
    for read in site.reads:
        start, end = (
            datetime(day.year, day.month, day.day, tzinfo=_zone(site)).isoformat()
            for day in (read.first_day, read.last_day + timedelta(1))
        )
        energy = (read.wh if channel == read.channel else 0 for channel in CHANNELS)
        yield spreadsheet_text(site.nmi), start, *energy, read.quality, end


def write_nem12(sites: Iterable[Site], stream: IO[str]) -> None:
    """Half-hours in kWh. A site whose offset is known is moved to market time, and the header says so."""
    writer = csv.writer(stream, lineterminator="\n")
    now = datetime.now(timezone(timedelta(minutes=MARKET_OFFSET_MINUTES)))
    remaining = iter(sites)
    first = next(remaining, None)
    recipient = _clock_of(first) if first else ON_AN_UNKNOWN_CLOCK
    writer.writerow((100, "NEM12", f"{now:%Y%m%d%H%M}", WRITER, recipient))
    for site in chain([first] if first else [], remaining):
        if site.reads:
            raise WattleError(f"{site.title}: meter reads (NEM13) have no intervals to write as NEM12")
        in_market_time = site.in_offset(MARKET_OFFSET_MINUTES).with_circuits_apart()
        writer.writerows(_records(in_market_time, f"{now:%Y%m%d%H%M%S}"))
    writer.writerow((900,))


def _clock_of(site: Site) -> str:
    if site.utc_offset_minutes is not None:
        return IN_UTC_10
    markets = (name for name, minutes in MARKETS.items() if minutes == site.market_offset_minutes)
    return next(markets, ON_AN_UNKNOWN_CLOCK)


def _records(site: Site, updated: str) -> Iterator[tuple[object, ...]]:
    suffixes = {channel: suffix for channel, suffix in _SUFFIXES.items() if channel in site.channels}
    configuration = "".join(suffixes.values())
    if "controlled" in suffixes and "import" not in suffixes:
        configuration = "E1" + configuration  # alone, E2 would be read as the general load
    for channel, suffix in suffixes.items():
        unit = "kVArh" if channel.startswith("reactive") else "kWh"
        yield 200, spreadsheet_text(site.nmi), configuration, suffix, suffix, "", "", unit, 30, ""
        channel_flags = _flags(site, channel)
        for day in range(site.days):
            place = slice(day * HALF_HOURS_PER_DAY, (day + 1) * HALF_HOURS_PER_DAY)
            values = site.channels[channel][place]
            flags = channel_flags[place]
            uniform = len(set(flags)) == 1 and flags[0] != _PARTLY_MEASURED_FLAG
            kwh = (f"{wh // 1000}.{wh % 1000:03}" for wh in values)
            date = f"{site.first_day + timedelta(day):%Y%m%d}"
            yield 300, date, *kwh, *(flags[0] if uniform else ("V", "", "")), updated, ""
            if not uniform:
                yield from _events(flags)


def _flags(site: Site, channel: str) -> list[_Flag]:
    """The site's quality, with the method and reason that this channel had, or else that another had."""
    letters = _letters(site)
    pairs = zip(letters, site.channels[channel], strict=True)
    flags = [_PARTLY_MEASURED_FLAG if letter == "N" and wh else _FLAGS[letter] for letter, wh in pairs]
    for event in sorted(site.events, key=lambda event: event.channel == channel):
        flag = _flag_of(event)
        for index in range(max(0, event.start), min(event.stop, len(flags))):
            if letters[index] == event.method[0]:
                flags[index] = flag
    return flags


def _flag_of(event: Event) -> _Flag:
    reason = (
        event.reason if re.fullmatch("[0-9]{1,3}", event.reason) else "" if event.method[0] == "E" else "0"
    )
    # The format has no quoting, and allows 240 characters.
    description = spreadsheet_text(re.sub('[,"]', " ", event.description))[:240]
    return event.method, reason, description or ("Reason not given in the source" if reason == "0" else "")


def _events(flags: Iterable[tuple[object, ...]]) -> Iterator[tuple[object, ...]]:
    done = 0
    for flag, run in groupby(flags):
        count = len(list(run))
        yield 400, done + 1, done + count, *flag
        done += count
