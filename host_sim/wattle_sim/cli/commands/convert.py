"""`wattle convert`: what the reader understood."""

import shutil
import sys
from collections.abc import Iterable, Iterator
from enum import StrEnum
from tempfile import SpooledTemporaryFile
from typing import Annotated

import typer

from wattle_sim.cli import reading
from wattle_sim.errors import WattleError
from wattle_sim.intervals import Site
from wattle_sim.intervals.writers import write_csv, write_nem12
from wattle_sim.terminal import warn


class Format(StrEnum):
    CSV = "csv"
    NEM12 = "nem12"


def command(
    file: reading.FileArgument,
    reader: reading.Reading,
    to: Annotated[Format, typer.Option(case_sensitive=False, help="The format to write.")] = Format.CSV,
    strict: reading.StrictOption = False,
) -> None:
    """Write an interval file's half-hours to standard output, as CSV or NEM12."""
    sites = reader.sites(file)
    write = write_csv if to is Format.CSV else write_nem12
    # Held back until every site is read, so that a refusal never leaves half a file.
    with SpooledTemporaryFile(2**20, "w+", encoding="utf-8", newline="") as output:
        write(_reported(sites, strict, to), output)
        output.seek(0)
        shutil.copyfileobj(output, sys.stdout)


def _reported(sites: Iterable[Site], strict: bool, to: Format) -> Iterator[Site]:
    for site in sites:
        gap = site.gap_warning(count_padding=False)
        if gap and strict:
            raise WattleError(f"{site.title}: {gap} (refused by --strict)")
        for note in site.notes:
            warn(f"{site.nmi}: {note}")
        estimated = site.quality.count(b"E")
        substituted = site.quality.count(b"S") + site.quality.count(b"F")
        if estimated or substituted:
            warn(f"{site.nmi}: {estimated:,} half-hours are estimated and {substituted:,} substituted")
        if (
            to is Format.CSV
            and site.utc_offset_minutes is None
            and not (site.market_offset_minutes or site.reads)
        ):
            warn(f"{site.nmi}: the file names no time zone, so +10:00 is written; --timezone gives another")
        if site.hour_halves:
            warn(f"{site.nmi}: each half of an hourly reading is written as an estimate", "warning")
        if to is Format.CSV and site.controlled_circuits > 1:
            warn(f"{site.nmi}: the two controlled circuits share a column; --to nem12 keeps them apart")
        if gap:
            warn(f"{site.title}: {gap}", "warning")
        yield site
