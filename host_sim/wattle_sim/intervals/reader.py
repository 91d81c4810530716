"""From a file to its sites: one pass sorts the rows by site, then each site is read by itself."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module
from itertools import chain, groupby
from operator import itemgetter

from wattle_sim.errors import WattleError
from wattle_sim.intervals.files.containers import tables_in
from wattle_sim.intervals.files.rows import UNNAMED_SITE, AnyRow, SiteKey, SiteRows, Spool, site_name
from wattle_sim.intervals.files.tables import NotIntervalData
from wattle_sim.intervals.options import Options, checked_options
from wattle_sim.intervals.scanning import site_rows
from wattle_sim.intervals.site import Site
from wattle_sim.intervals.streams.assembly import NoEnergy, assemble
from wattle_sim.intervals.streams.stream import Reading, Stream
from wattle_sim.intervals.values.stamps import is_rounded

_METER_READS = "nem.nem13"


def read_intervals(
    path: str | os.PathLike[str],
    *,
    nmi: str | None = None,
    timezone: str | None = None,
    channels: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[Site]:
    """The sites in a NEM12, NEM13 or CSV file, in file order. The file may be zipped or an .xlsx workbook.

    `nmi` picks one site. `timezone` is the clock of times that carry no offset. `channels` says what to take
    a channel as, such as {"E2": "import"}, and `columns` explains a CSV, such as {"start": "When"}.
    Raises WattleError for a file that cannot be read with confidence.
    """
    return list(iter_sites(path, nmi=nmi, timezone=timezone, channels=channels, columns=columns))


def iter_sites(
    path: str | os.PathLike[str],
    *,
    nmi: str | None = None,
    timezone: str | None = None,
    channels: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
) -> Iterator[Site]:
    """As `read_intervals`, holding one site at a time. A faulty site may be met after others are yielded."""
    options = checked_options(timezone, channels or {}, columns or {})
    # One site is held back, so that a site with no energy can be reported beside one that has some.
    held: Site | None = None
    empty: list[str] = []
    for unread in unread_sites(os.fspath(path), options, nmi):
        try:
            site = unread.read()
        except NoEnergy as refusal:
            empty.append(str(refusal))
            continue
        if held:
            yield held
        held = site
    if not held:
        raise WattleError(empty[0])
    held.notes += [f"skipped {refusal}" for refusal in empty]
    yield held


class SiteNotFound(WattleError):
    """The file is readable, but lacks the site that was asked for."""


@dataclass(frozen=True)
class UnreadSite:
    """A site's rows and all that is needed to read them, which another process can do."""

    source: str
    nmi: str
    sites_in_file: int
    size: int  # about how many bytes of rows it holds
    options: Options
    file_notes: list[str]
    downloads: dict[str, list[SiteRows]]  # by layout

    def read(self) -> Site:
        """Raises NoEnergy, or another WattleError."""
        site = self._meter_reads() if _METER_READS in self.downloads else self._intervals()
        site.notes += self.file_notes
        return site

    def _reading(self) -> Reading:
        reading = Reading(self.source, self.nmi, self.options)
        if is_rounded(self.nmi):
            reading.note(
                f"a spreadsheet has rounded the NMI to {self.nmi}, so it may stand for several sites"
            )
        return reading

    def _rows(self, layout: str) -> Callable[[], Iterator[AnyRow]]:
        return lambda: chain.from_iterable(packed.rows() for packed in self.downloads[layout])

    def _intervals(self) -> Site:
        reading = self._reading()
        streams: list[Stream] = []
        empty: list[NoEnergy] = []
        for layout in [layout for layout in self.downloads if layout != _METER_READS]:
            try:
                # Each layout is a module with a `read_streams`, loaded only when a file needs it.
                streams += import_module(f"{__package__}.{layout}").read_streams(self._rows(layout), reading)
            except NoEnergy as refusal:
                empty.append(refusal)
                reading.note(f"skipped {refusal}")
        if empty and not streams:
            raise empty[0]
        return assemble(streams, reading)

    def _meter_reads(self) -> Site:
        from wattle_sim.intervals.nem.nem13 import read_site

        try:
            intervals = self._intervals() if len(self.downloads) > 1 else None
        except NoEnergy:
            intervals = None
        return read_site(self._rows(_METER_READS), self._reading(), intervals)


def unread_sites(
    source: str, options: Options, nmi: str | None = None, content: bytes | None = None
) -> Iterator[UnreadSite]:
    """At least one site, in file order. `content` is read in place of the file `source`."""
    with closing(Spool()) as spool:
        keys, notes = _sort_rows(source, content, spool, site_name(nmi) if nmi else None, options)
        sites = _by_site(keys)
        count = sum(len({key.layout == _METER_READS for key in own}) for own in sites.values())
        for name, own in sites.items():
            downloads: dict[str, list[SiteRows]] = {}
            for key in own:
                downloads.setdefault(key.layout, []).append(spool.take(key))
            size = sum(packed.size_bytes() for each in downloads.values() for packed in each)
            is_joined = name != UNNAMED_SITE and any(key.nmi == UNNAMED_SITE for key in own)
            own_notes = notes + ["data that names no site was taken to be this site's"] * is_joined
            # Meter reads cannot share a Site with half-hours. They see those, so as not to repeat their days.
            for are_reads in dict.fromkeys(layout == _METER_READS for layout in downloads):
                part = {
                    layout: each for layout, each in downloads.items() if are_reads or layout != _METER_READS
                }
                yield UnreadSite(source, name, count, size, options, own_notes, part)


def _by_site(keys: list[SiteKey]) -> dict[str, list[SiteKey]]:
    """An NMI is the same with its checksum. Data that names no site belongs to the only one named."""
    names = {key.nmi for key in keys}
    main = {name: name[:10] if len(name) == 11 and name[:10] in names else name for name in names}
    named = {main[key.nmi] for key in keys if key.nmi != UNNAMED_SITE}
    if len(named) == 1:
        main[UNNAMED_SITE] = named.pop()
    sites: dict[str, list[SiteKey]] = {}
    for key in keys:
        sites.setdefault(main[key.nmi], []).append(key)
    return sites


def _sort_rows(
    source: str, content: bytes | None, spool: Spool, wanted: str | None, options: Options
) -> tuple[list[SiteKey], list[str]]:
    """Returns the keys of the wanted rows, and notes on the file as a whole."""
    notes: list[str] = []
    refusals: list[NotIntervalData] = []
    others: dict[str, None] = {}
    spellings: dict[str, str] = {}
    for table in tables_in(source, content):
        try:
            if isinstance(table, NotIntervalData):
                raise table
            rows = site_rows(table, options, notes)
        except NotIntervalData as refusal:
            refusals.append(refusal)
            continue
        for site, run in groupby(rows, itemgetter(0)):
            if wanted is None or site.nmi == UNNAMED_SITE or _is_same_site(site.nmi.upper(), wanted.upper()):
                site = SiteKey(spellings.setdefault(site.nmi.upper(), site.nmi), site.layout)
                for _, row in run:
                    spool.add(site, row)
            else:
                others[site.nmi] = None
    keys = spool.sites()
    unnamed = [key for key in keys if key.nmi == UNNAMED_SITE]
    if wanted and wanted.upper() != UNNAMED_SITE and unnamed and (others or keys == unnamed):
        keys, others[UNNAMED_SITE] = [key for key in keys if key not in unnamed], None
    if keys:
        skipped = [str(refusal).partition("\n")[0] for refusal in refusals]
        return keys, notes + [f"skipped {what}" for what in skipped if not what.endswith("is empty")]
    if others:
        listed = ", ".join(list(others)[:10]) + f" and {len(others) - 10:,} more" * (len(others) > 10)
        found = "it names no site" if list(others) == [UNNAMED_SITE] else f"it has {listed}"
        raise SiteNotFound(f"{source}: no site {wanted}; {found}")
    if refusals:
        raise WattleError(str(max(refusals, key=lambda refusal: len(str(refusal)))))
    raise WattleError(f"{source}: no interval data")


def _is_same_site(nmi: str, wanted: str) -> bool:
    """An NMI is ten characters, and may be given with an eleventh, its checksum."""
    return nmi == wanted or ({len(nmi), len(wanted)} == {10, 11} and nmi[:10] == wanted[:10])
