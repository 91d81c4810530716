"""A channel that has a column for each band: each row's columns become one value."""

import re
from dataclasses import replace
from itertools import pairwise

from wattle_sim.intervals.csv.interval import Interval
from wattle_sim.intervals.csv.labels import band_or_circuit
from wattle_sim.intervals.site import MISSING
from wattle_sim.intervals.streams.stream import Stream
from wattle_sim.intervals.values.quantities import PARTS_PER_WH, plain, shown

Columns = dict[Stream, list[Interval]]


def joined(bands: Columns, whole: Columns) -> tuple[Stream, list[Interval]]:
    """`whole` is empty, or a column such as "Anytime": it repeats the bands, or serves on another plan."""
    _check_take_turns(bands, whole)
    rows: dict[int, list[Interval]] = {}
    for series in bands.values():
        for interval in series:
            rows.setdefault(interval.order, []).append(interval)
    sums = {order: _sum(parts) for order, parts in rows.items()}
    for stream, series in whole.items():
        for interval in series:
            part = sums.get(interval.order, interval)
            if part.parts and interval.parts and abs(part.parts - interval.parts) > PARTS_PER_WH:
                name = next(
                    band.name
                    for band, own in bands.items()
                    if any(each.order == interval.order and each.parts for each in own)
                )
                raise interval.row.fault(
                    f"{shown(name)} is not a part of {shown(stream.name)}, as their values differ; give "
                    f"--channel {shown(name)}=controlled (or ignore), or =import with --channel "
                    f"{shown(stream.name)}=import to add them"
                )
            sums[interval.order] = interval if interval.parts or part.quality == MISSING else part
    streams = [*whole, *bands]
    use = "export" if streams[0].use == "export" else "import"
    stream = replace(
        streams[0], name=" + ".join(each.name for each in streams), use=use, suffix="", pieces=[], hours=[]
    )
    return stream, [sums[order] for order in sorted(sums)]


def take_turns(columns: Columns) -> bool:
    """Two bands can share a row in which one ends and the other begins, but not two rows running."""
    return not _shared_rows(columns)


def _shared_rows(columns: Columns) -> list[Interval]:
    filled = sorted(
        (each for own in columns.values() for each in own if each.parts), key=lambda each: each.order
    )
    shared = [a for a, b in pairwise(filled) if a.order == b.order]
    return [a for a, b in pairwise(shared) if b.order == a.order + 1]


def _check_take_turns(bands: Columns, whole: Columns) -> None:
    """Off-peak that is alone, or that runs beside the others, is often a controlled load."""
    off_peak = [band for band in bands if re.search("offpeak|night", plain(band.name))]
    shared = _shared_rows(bands)
    if len(off_peak) == len(bands) == 1 and off_peak[0].use != "export":
        is_in_use = any(interval.parts for interval in bands[off_peak[0]])
        if is_in_use and not (whole and take_turns(bands | whole)):
            shared = bands[off_peak[0]]
    if shared and next(iter(bands)).use != "export":
        raise shared[0].row.fault(band_or_circuit((off_peak or list(bands))[-1].name))


def _sum(parts: list[Interval]) -> Interval:
    """A blank means that it is another band's time, unless every band is blank."""
    measured = [part for part in parts if part.quality != MISSING] or parts
    return replace(measured[0], parts=sum(part.parts for part in measured))
