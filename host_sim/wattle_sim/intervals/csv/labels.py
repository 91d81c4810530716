"""Reads the cells of a CSV row that say what its values are: channel, meter, unit and quality."""

import re
from typing import NamedTuple

from wattle_sim.intervals import limits
from wattle_sim.intervals.csv import vocabulary
from wattle_sim.intervals.csv.headings import Header, ValueColumn, unit_in, without_unit
from wattle_sim.intervals.csv.section import CsvRow
from wattle_sim.intervals.streams.channels import BAND, CONSUMPTION, UNLABELLED, identify, suffix_in
from wattle_sim.intervals.streams.stream import Reading, Stream
from wattle_sim.intervals.values.quantities import Unit, plain, shown
from wattle_sim.intervals.values.stamps import is_rounded, whole_number

ONLY_COLUMN = ValueColumn(0, "", None, None)


class Source(NamedTuple):
    stream: Stream
    unit: Unit


class _Cells(NamedTuple):
    code: str
    label: str
    meter: str
    unit: str


class Labels:
    """Gives each register one stream, however its label is spelled from row to row."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._streams: dict[tuple[str, str], list[Stream]] = {}
        self._sources: dict[tuple[object, ...], Source | None] = {}
        self._qualities: dict[tuple[object, ...], bytes] = {}
        self._band_rows: dict[str, CsvRow] = {}

    def source(self, row: CsvRow, header: Header, column: ValueColumn = ONLY_COLUMN) -> Source | None:
        """None for values that are left out."""
        cells = _Cells(*(row.cell(header.roles.get(role)) for role in _Cells._fields))
        key = (row.section, column, cells)
        if key not in self._sources:
            try:
                self._sources[key] = self._identify(row, header, column, cells)
            except ValueError as cause:
                raise row.fault(cause) from None
        return self._sources[key]

    def quality(self, row: CsvRow, header: Header) -> bytes:
        flag, answer = row.cell(header.roles.get("quality")), row.cell(header.roles.get("estimated"))
        key = (row.section, flag, answer)
        if key not in self._qualities:
            word = re.sub(r"(?<=^[aefsn])\d\d$", "", plain(flag))
            letter = header.provider.qualities.get(word) or vocabulary.QUALITIES.get(word)
            if letter == b"A":
                flag, letter = answer, vocabulary.ESTIMATED_ANSWERS.get(plain(answer))
            if letter is None and re.fullmatch(r"\d*[.,]\d+", flag):
                raise row.fault(f"the quality is {flag}, so the row seems to have too many values")
            if letter is None:
                self._reading.note(f"intervals of the unknown quality {shown(flag)} count as estimated")
            self._qualities[key] = letter or b"E"
        return self._qualities[key]

    def check_bands(self) -> None:
        """Off-peak is a band of general use beside a peak. With no peak, it is often a controlled load."""
        if self._band_rows and all("offpeak" in plain(label) for label in self._band_rows):
            label, row = next(iter(self._band_rows.items()))
            raise row.fault(
                f"{shown(label)} may be general use or a controlled load; "
                f"give --channel {shown(label)}=import or --channel {shown(label)}=controlled"
            )

    def _identify(self, row: CsvRow, header: Header, column: ValueColumn, cells: _Cells) -> Source | None:
        reading = self._reading
        for note in header.notes:
            reading.note(note)
        code, label = ("", column.name) if column.name else (cells.code or header.suffix, cells.label)
        meter, _, meter_suffix = cells.meter.partition(":")
        meter = whole_number(meter)
        suffix = "" if column.is_named else suffix_in(code, label, "" if column.name else meter_suffix)
        use = (
            column.use
            or vocabulary.label_use(without_unit(label), header.provider)
            or vocabulary.label_use(code, header.provider)
        )
        is_vague = (
            label and plain(header.headings[header.roles.get("label", 0)]) in vocabulary.VAGUE_LABEL_HEADINGS
        )
        if not (use or suffix or (label and not is_vague) or re.search("[A-Za-z]{3}", code)):
            use = UNLABELLED
        name = suffix or label or code or (header.headings[column.position] if header.values else UNLABELLED)
        unit = reading.options.unit or column.unit or cells.unit or unit_in(label) or header.unit
        unit = unit or header.provider.unit or self._assumed_unit(header, column, suffix, use)
        identity = identify(reading, (name, code, label, meter), suffix, use, unit)
        if not identity:
            return None
        use, parsed_unit = identity
        # Spellings of one label are one register, unless a number, a column or --channel sets them apart.
        is_set_apart = re.search(r"\d", label) or column.name or reading.options.use_of(label)
        is_own_register = is_set_apart or use == UNLABELLED
        register = suffix or plain(code) or (plain(label) if is_own_register else "")
        if use == BAND:
            self._band_rows.setdefault(label, row.place())
            name, register = (name, register) if code else ("the parts of usage", "")
        return Source(self._stream(register, Stream(name, use, suffix, meter)), parsed_unit)

    def _stream(self, register: str, new: Stream) -> Stream:
        """A meter number that is blank or rounded may be any meter's, so its rows are not added to theirs."""
        # "Total usage" beside "General" repeats it, so the two must meet as rivals and not be added.
        use = "import" if not register and new.use in (CONSUMPTION, BAND) else new.use
        streams = self._streams.setdefault((register, use), [])
        for stream in streams:
            meters = {stream.meter.upper().lstrip("0"), new.meter.upper().lstrip("0")}
            if len(meters) == 1 or "" in meters or sum(map(is_rounded, meters)) == 1:
                return stream
        if sum(map(len, self._streams.values())) == limits.MAX_STREAMS:
            raise ValueError(
                f"the site has more than the limit of {limits.MAX_STREAMS} meters and channels; "
                "if they are different sites, give --column nmi=HEADING"
            )
        streams.append(new)
        return new

    def _assumed_unit(self, header: Header, column: ValueColumn, suffix: str, use: str | None) -> str:
        heading = header.headings[column.position] if header.values else ""
        if re.search("power|demand", heading, re.IGNORECASE):
            raise ValueError(f"{shown(heading)} has no unit; give --column unit=kW, W or kWh")
        unit = "kvarh" if suffix[:1] in ("Q", "K") or (use or "").startswith("reactive") else "kWh"
        self._reading.note(f"the file gives no unit, so {unit} was assumed; --column unit=UNIT gives another")
        return unit
