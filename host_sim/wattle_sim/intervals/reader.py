"""From a file to its sites: one pass sorts the rows by site, then each site is read by itself."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module
from itertools import groupby
from operator import itemgetter

from wattle_sim.errors import WattleError
from wattle_sim.intervals.files.containers import tables_in
from wattle_sim.intervals.files.rows import UNNAMED_SITE, SiteKey, SiteRows, Spool, site_name
from wattle_sim.intervals.files.tables import NotIntervalData
from wattle_sim.intervals.options import Options, checked_options
from wattle_sim.intervals.scanning import site_rows
from wattle_sim.intervals.site import Site
from wattle_sim.intervals.streams.assembly import NoEnergy
from wattle_sim.intervals.streams.stream import Reading
from wattle_sim.intervals.values.stamps import is_rounded

_IN_TWO_LAYOUTS = (
    "the file also has this site in another layout, which is read by itself and may repeat these days"
)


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
    layout: str
    options: Options
    file_notes: list[str]
    packed: SiteRows

    def read(self) -> Site:
        """Raises NoEnergy, or another WattleError."""
        reading = Reading(self.source, self.nmi, self.options)
        if is_rounded(self.nmi):
            reading.note(
                f"a spreadsheet has rounded the NMI to {self.nmi}, so it may stand for several sites"
            )
        # Each layout is a module with a `read_site`, loaded only when a file needs it.
        site: Site = import_module(f"{__package__}.{self.layout}").read_site(self.packed.rows, reading)
        site.notes += self.file_notes
        return site


def unread_sites(
    source: str, options: Options, nmi: str | None = None, content: bytes | None = None
) -> Iterator[UnreadSite]:
    """At least one site, in file order. `content` is read in place of the file `source`."""
    with closing(Spool()) as spool:
        notes = _sort_rows(source, content, spool, site_name(nmi) if nmi else None, options)
        keys = spool.sites()
        layouts = Counter(key.nmi for key in keys)
        for key in keys:
            packed = spool.take(key)
            own_notes = notes + [_IN_TWO_LAYOUTS] * (layouts[key.nmi] > 1)
            yield UnreadSite(
                source, key.nmi, len(keys), packed.size_bytes(), key.layout, options, own_notes, packed
            )


def _sort_rows(
    source: str, content: bytes | None, spool: Spool, wanted: str | None, options: Options
) -> list[str]:
    """Returns notes on the file as a whole."""
    notes: list[str] = []
    refusals: list[NotIntervalData] = []
    others: dict[str, None] = {}
    spellings: dict[tuple[str, str], SiteKey] = {}
    for table in tables_in(source, content):
        try:
            if isinstance(table, NotIntervalData):
                raise table
            rows = site_rows(table, options, notes)
        except NotIntervalData as refusal:
            refusals.append(refusal)
            continue
        for site, run in groupby(rows, itemgetter(0)):
            if wanted is None or _is_same_site(site.nmi.upper(), wanted.upper()):
                site = spellings.setdefault((site.nmi.upper(), site.layout), site)
                for _, row in run:
                    spool.add(site, row)
            else:
                others[site.nmi] = None
    if spool.sites():
        skipped = [str(refusal).partition("\n")[0] for refusal in refusals]
        return notes + [f"skipped {what}" for what in skipped if not what.endswith("is empty")]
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
