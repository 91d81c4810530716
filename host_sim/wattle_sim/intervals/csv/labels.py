"""Reads the cells of a CSV row that say what its values are: channel, meter, unit and quality."""

import os
import re
from typing import NamedTuple

from wattle_sim.intervals import limits
from wattle_sim.intervals.csv import vocabulary
from wattle_sim.intervals.csv.headings import Header, ValueColumn, unit_in, without_unit
from wattle_sim.intervals.csv.section import CsvRow
from wattle_sim.intervals.csv.titles import mentions_solar
from wattle_sim.intervals.site import MARKET_OFFSET_MINUTES
from wattle_sim.intervals.streams.channels import BAND, CONSUMPTION, UNLABELLED, identify, phrase, suffix_in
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
    solar: str


def band_or_circuit(label: str) -> str:
    return (
        f"{shown(label)} may be general use or a controlled load; "
        f"give --channel {shown(label)}=import or --channel {shown(label)}=controlled"
    )


class Labels:
    """Gives each register one stream, however its label is spelled from row to row."""

    def __init__(self, reading: Reading, download: str) -> None:
        self._reading = reading
        self._download = download
        self._guesses: dict[str, str] = {}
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
        if self._band_rows and all(re.search("offpeak|night", plain(label)) for label in self._band_rows):
            label, row = next(iter(self._band_rows.items()))
            raise row.fault(band_or_circuit(label))

    def _identify(self, row: CsvRow, header: Header, column: ValueColumn, cells: _Cells) -> Source | None:
        reading, provider = self._reading, header.provider
        for note in header.notes:
            reading.note(note)
        reading.is_our_own |= provider.is_our_own
        code, label = ("", column.name) if column.name else (cells.code or header.suffix, cells.label)
        meter, _, meter_suffix = cells.meter.partition(":")
        meter = whole_number(meter)
        is_marketless = column.is_named or column.is_band or provider.has_sensors  # "Import T1" is no suffix
        suffix = "" if is_marketless else suffix_in(code, label, "" if column.name else meter_suffix)
        name = suffix or label or code or ("Solar" if plain(cells.solar) in vocabulary.YES else "")
        name = name or (header.headings[column.position] if header.values else UNLABELLED)
        use = self._use(header, column, cells._replace(code=code, label=label), suffix)
        if use == "other" and not reading.options.use_of(name):
            reading.leave_out(f"{name}, which is not energy")
            return None
        unit = reading.options.unit or column.unit or cells.unit or unit_in(label) or header.unit
        unit = unit or provider.unit or self._assumed_unit(header, column, suffix, use)
        identity = identify(reading, (name, code, label, meter), suffix, use, unit)
        if not identity:
            return None
        use, parsed_unit = identity
        if column.is_named or not (suffix or reading.options.use_of(name, meter)):
            self._check_guess(header, use, cells)
        # Spellings of one label are one register, unless a number, a column or --channel sets them apart.
        is_set_apart = re.search(r"\d", label) or column.name or reading.options.use_of(label)
        is_own_register = is_set_apart or use == UNLABELLED or provider.has_sensors
        register = suffix or plain(code) or (plain(label) if is_own_register else "")
        if use == BAND and not column.name:
            self._band_rows.setdefault(label, row.place())
            name, register = (name, register) if code else ("the parts of usage", "")
        stream = Stream(name, use, suffix, meter, download=self._download)
        stream.market_offset_minutes = MARKET_OFFSET_MINUTES if provider.is_market_time else None
        stream.may_be_solar = header.mentions_solar or mentions_solar(os.path.basename(row.section.name))
        return Source(self._stream(register, stream), parsed_unit)

    def _use(self, header: Header, column: ValueColumn, cells: _Cells, suffix: str) -> str | None:
        """What the file says that the values are: None if we do not know its word, or else UNLABELLED."""
        provider, code, label = header.provider, cells.code, cells.label
        if provider.has_sensors and not column.use:
            guess = vocabulary.sensor_use(label) or UNLABELLED
            return None if guess == "unknown" else guess
        use = column.use or vocabulary.label_use(without_unit(label), provider)
        use = use or vocabulary.label_use(code, provider)
        if not column.use and re.search(vocabulary.PRODUCED, plain(label)):
            return None  # it may never have passed the meter
        if "solar" in header.roles and not column.name:
            if plain(cells.solar) not in vocabulary.YES | vocabulary.NO:
                raise ValueError(f"the solar flag {shown(cells.solar)} is neither true nor false")
            return "export" if plain(cells.solar) in vocabulary.YES else use or CONSUMPTION
        is_vague = header.words[header.roles.get("label", 0)] in vocabulary.VAGUE_LABEL_HEADINGS
        if not (use or suffix or (label and not is_vague) or re.search("[A-Za-z]{3}", code)):
            use = UNLABELLED
        is_lone_usage = use == CONSUMPTION and len(header.values) == 1 and not header.rows_say_channel
        is_open = use == UNLABELLED or (is_lone_usage and not re.search("import|grid", plain(label)))
        if is_open and header.title_use:
            if header.title_use != CONSUMPTION:
                self._reading.note(f"the title says that the values are {phrase(header.title_use)}")
            return header.title_use
        return use

    def _check_guess(self, header: Header, use: str, cells: _Cells) -> None:
        """Of two sensors or registers with one guessed use, one may repeat the other, or be controlled."""
        if header.provider.has_sensors:
            name, stem = cells.label, re.sub(r"\d|off|peak|shoulder|low|high|normal", "", plain(cells.label))
        elif "solar" in header.roles and use == CONSUMPTION and not cells.label:
            name, stem, use = cells.code, plain(cells.code), f"{use} {cells.meter}"
        else:
            return
        self._guesses.setdefault(f"{use} {stem}", name)
        rivals = [other for key, other in self._guesses.items() if key.rpartition(" ")[0] == use]
        if len(rivals) > 1:
            raise ValueError(
                f"cannot tell whether {shown(rivals[0])} and {shown(name)} add up; give --channel "
                f"{shown(name)}=import (or controlled, export or ignore)"
                + ", and name the values with --column value=HEADING"
                * any(c.is_named for c in header.values)
            )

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
