"""NEM13 accumulation reads."""

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from wattle_sim.intervals import limits
from wattle_sim.intervals.nem.records import Record
from wattle_sim.intervals.site import SECOND_CIRCUIT, MeterRead, Site
from wattle_sim.intervals.streams.assembly import NoEnergy
from wattle_sim.intervals.streams.channels import identify, phrase
from wattle_sim.intervals.streams.stream import Reading
from wattle_sim.intervals.values.quantities import PARTS_PER_WH, Unit, number_in, parts_in, shown
from wattle_sim.intervals.values.stamps import day_of, is_later, split_stamp, update_digits, whole_number

_REGISTER, _SUFFIX, _METER, _DIRECTION, _OLD_DIAL, _OLD_TIME = 3, 4, 6, 7, 8, 9
_NEW_DIAL, _NEW_TIME, _QUALITY, _QUANTITY, _UNIT, _UPDATED = 13, 14, 15, 18, 19, 21


class _Read(NamedTuple):
    row: Record
    channel: str
    start: int  # the days of the two readings
    stop: int
    dials: tuple[Decimal | None, Decimal | None]
    parts: int
    quality: str
    updated: str


def read_site(rows: Callable[[], Iterable[Record]], reading: Reading, intervals: Site | None = None) -> Site:
    """`intervals` is the same site, if the file also has its half-hours."""
    registers: dict[tuple[str, ...], list[_Read]] = {}
    for row in rows():
        register = tuple(whole_number(row.cell(index)) for index in (_SUFFIX, _REGISTER, _METER))
        try:
            if read := _read(row, register, reading):
                registers.setdefault(register, []).append(read)
        except ValueError as cause:
            raise row.fault(cause) from None
    if not registers:
        raise NoEnergy(f"{reading.title}: no meter reads of energy")
    uses = dict.fromkeys(f"{name[0]} as {phrase(reads[0].channel)}" for name, reads in registers.items())
    reading.note("took register " + ", ".join(uses))
    _find_second_circuit(registers)
    kept = [read for name, reads in registers.items() for read in _without_repeats(name[0], reads, reading)]
    if intervals:
        kept = _without_days_of(intervals, kept, reading)
    kept.sort(key=lambda read: (read.start, read.stop))
    limits.check_span(reading.title, kept[0].start, max(read.stop for read in kept))
    reads = _in_whole_wh(kept)
    return Site(reading.nmi, reads[0].first_day, reads=reads, source=reading.source, notes=reading.notes())


def _find_second_circuit(registers: dict[tuple[str, ...], list[_Read]]) -> None:
    """A controlled register that is read beside one with a lower suffix, unless the user named the second."""
    if any(reads[0].channel == SECOND_CIRCUIT for reads in registers.values()):
        return
    spans = {
        name: (min(read.start for read in reads), max(read.stop for read in reads))
        for name, reads in registers.items()
        if reads[0].channel == "controlled"
    }
    for name, (start, stop) in spans.items():
        if any(other[0] < name[0] and start < span[1] and span[0] < stop for other, span in spans.items()):
            registers[name] = [read._replace(channel=SECOND_CIRCUIT) for read in registers[name]]


def _without_days_of(intervals: Site, reads: list[_Read], reading: Reading) -> list[_Read]:
    """Days that have half-hours are billed from those. The day of a meter change may have both."""
    measured = intervals.measured()
    start, last = (intervals.start_of(at).toordinal() for at in (measured[0], measured[-1]))
    kept = []
    for read in reads:
        what = f"the read from {date.fromordinal(read.start)}"
        if (
            read.channel not in (*intervals.channels, SECOND_CIRCUIT)
            or read.stop <= start + 1
            or read.start >= last
        ):
            kept.append(read)
        elif start <= read.start and read.stop <= last + 1:
            reading.note("left out meter reads of days that the file also has as half-hours", what)
        else:
            raise read.row.fault(
                f"{what} shares some of its days with the file's half-hours, and cannot be split; "
                "bill the reads and the half-hours from separate files, with --from and --to"
            )
    if not kept:
        raise NoEnergy(f"{reading.title}: its meter reads, whose days the file also has as half-hours")
    return kept


def _read(row: Record, register: tuple[str, ...], reading: Reading) -> _Read | None:
    if len(row.cells) <= _UNIT:
        raise ValueError(f"a 250 record needs {_UNIT + 1} fields, and this has {len(row.cells)}")
    direction = row.cell(_DIRECTION).upper()
    if direction not in ("E", "I"):
        raise ValueError(f"the direction {shown(direction)} is neither E nor I")
    # The market names flows from the grid's side, and gives controlled loads the suffixes 4x to 6x.
    use = "export" if direction == "I" else "controlled" if register[0][:1] in ("4", "5", "6") else "import"
    identity = identify(reading, (register[0], register[2]), "", use, row.cell(_UNIT))
    if not identity:
        return None
    channel, unit = identity
    if unit.is_power:
        reading.note(f"left out register {register[0]}, which is demand, not energy")
        return None
    start, stop = (day_of(split_stamp(whole_number(row.cell(at))).date) for at in (_OLD_TIME, _NEW_TIME))
    if stop < start:
        raise ValueError(f"the read of {date.fromordinal(stop)} is before the previous read")
    quality = row.cell(_QUALITY)[:1].upper() or "A"
    if quality == "N":
        reading.note("left out a null read", f"line {row.line}")
        return None
    if quality not in "AEFS":
        raise ValueError(f"{shown(row.cell(_QUALITY))} is not a quality flag (A, E, F, N or S)")
    old, new = (number_in(row.cell(index), row.section.marks) for index in (_OLD_DIAL, _NEW_DIAL))
    parts = parts_in(_quantity(row, old, new, unit, reading), unit)
    return _Read(row, channel, start, stop, (old, new), parts, quality, update_digits(row.cell(_UPDATED)))


def _quantity(row: Record, old: Decimal | None, new: Decimal | None, unit: Unit, reading: Reading) -> Decimal:
    """The stated quantity, which includes any meter multiplier. Without one, the dials' advance."""
    stated = number_in(row.cell(_QUANTITY), row.section.marks, unit)
    advance = None if old is None or new is None else _advance(old, new)
    place = f"line {row.line}"
    if stated is not None and stated >= 0:
        if advance is not None and abs(stated - advance) >= 1:
            reading.note("used the stated quantity where the dials differ, as with a multiplier", place)
        return stated
    if advance is not None and old is not None and new is not None:
        if stated is None:
            reading.note("took a blank quantity from the dials, with no multiplier", place)
            return advance
        if stated == new - old:
            reading.note("took a negative quantity as a dial that rolled over", place)
            return advance
    if stated is None:
        raise ValueError("the read has no quantity, and its dials do not give one")
    if row.cell(_DIRECTION).upper() != "I":
        raise ValueError(f"the quantity {stated} is negative")
    reading.note("took a negative quantity in direction I as energy exported", place)
    return -stated


def _advance(old: Decimal, new: Decimal) -> Decimal | None:
    """A dial that went back rolled over only if it was near its top."""
    if new >= old:
        return new - old
    turn = 10 ** len(str(int(old)))
    return new + turn - old if (new + turn - old) * 4 < turn else None


def _without_repeats(name: str, reads: list[_Read], reading: Reading) -> list[_Read]:
    """Of two reads for the same days the later update stands, unless their dials follow on."""
    kept: list[_Read] = []
    kept_by_day: dict[int, list[_Read]] = {}
    for read in sorted(reads, key=lambda read: read.updated, reverse=True):
        days = [kept_by_day.setdefault(day, []) for day in range(read.start, read.stop + 1)]
        rival = next((other for others in days for other in others if _overlap(read, other)), None)
        if rival is None:
            for others in (kept, *days):
                others.append(read)
            continue
        what = f"register {name} from {date.fromordinal(read.start)}"
        same = (read.start, read.stop, read.parts) == (rival.start, rival.stop, rival.parts)
        if not same and not is_later(rival.updated, read.updated):
            raise read.row.fault(
                f"{what} has different reads here and on {rival.row.seen_from(read.row)}, "
                "and no later update time settles which is right"
            )
        reading.note("a repeated read counts once, by its latest update", what)
    return kept


def _overlap(read: _Read, other: _Read) -> bool:
    if (read.start, read.stop) == (other.start, other.stop):
        return True
    earlier, later = sorted((read, other), key=lambda each: each.start)
    follows_on = (
        earlier.start < later.start and later.dials[0] is not None and later.dials[0] == earlier.dials[1]
    )
    return later.start < earlier.stop and earlier.start < later.stop and not follows_on


def _in_whole_wh(reads: list[_Read]) -> tuple[MeterRead, ...]:
    """A read covers the days from its previous reading up to, but not including, its own."""
    carried: Counter[str] = Counter()
    whole = []
    for read in reads:
        is_second = read.channel == SECOND_CIRCUIT
        channel = "controlled" if is_second else read.channel
        wh, carried[channel] = divmod(read.parts + carried[channel], PARTS_PER_WH)
        first, last = date.fromordinal(read.start), date.fromordinal(max(read.start, read.stop - 1))
        whole.append(MeterRead(channel, first, last, wh, read.quality, is_second))
    return tuple(whole)
