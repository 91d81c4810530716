"""Recognises a CSV's row of headings, and finds what each column holds."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from wattle_sim.intervals import limits
from wattle_sim.intervals.csv import vocabulary
from wattle_sim.intervals.csv.day_columns import DayColumns, day_columns
from wattle_sim.intervals.csv.time_columns import TimeColumns, time_columns
from wattle_sim.intervals.options import IGNORE, USES, Options
from wattle_sim.intervals.streams.channels import BAND, CONSUMPTION, SUFFIX_USES, suffix_in
from wattle_sim.intervals.values.quantities import plain, shown, unit_named

_UNIT = re.compile(
    r"(?<![a-z])(k wh|[km]?(?:w[ .]?h|w|varh|var)|(?:kilo|mega)?watts?(?:[ _-]?hours?)?)(?![a-z])"
    r"|k(?:wh|varh)\b|(?-i:(?<=[a-z])(?:Wh|K[Ww]))\b",
    re.IGNORECASE,
)
_PER_INTERVAL = re.compile(r"(/|\bper) ?(interval|half.?hour|\d+ ?min(ute)?s?)", re.IGNORECASE)


class ValueColumn(NamedTuple):
    position: int
    name: str  # empty when other columns say what the values are
    use: str | None
    unit: str | None
    is_named: bool = False  # the user gave its use

    @property
    def is_reactive(self) -> bool:
        unit = unit_named(self.unit or "")
        return bool(unit and unit.is_reactive) or (self.use or "").startswith("reactive")

    @property
    def is_band(self) -> bool:
        """Whether it holds its channel's energy at some times of day only."""
        return self.use == BAND or (self.use == "export" and vocabulary.names_a_band(self.name))

    @property
    def direction(self) -> str | None:
        """Which way its active energy flows. A column that does not say is taken as "import"."""
        if self.is_reactive or self.use == IGNORE:
            return None
        return "export" if self.use == "export" else "import"


@dataclass
class Header:
    headings: list[str]
    provider: vocabulary.Provider
    times: TimeColumns
    roles: dict[str, int] = field(default_factory=dict)
    unit: str | None = None
    values: list[ValueColumn] = field(default_factory=list)  # for a row per interval
    day: DayColumns | None = None  # for a row per day
    suffix: str = ""  # of every row, from a title
    title_use: str | None = None  # of every row, likewise
    mentions_solar: bool = False
    is_label_chosen: bool = False
    has_gross_columns: bool = False  # beside those of the meter
    notes: list[str] = field(default_factory=list)

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The same for all tables of one layout."""
        return tuple(map(plain, self.headings))

    @property
    def rows_say_channel(self) -> bool:
        return not self.roles.keys().isdisjoint(("label", "code", "solar"))

    def generalised(self, column: ValueColumn) -> ValueColumn:
        """Where rows say their channel, a column headed "Usage" holds export too."""
        is_general = column.use == CONSUMPTION and not re.search(r"import|\d", plain(column.name))
        return column._replace(name="", use=None) if is_general and self.rows_say_channel else column

    def spare_positions(self) -> list[int]:
        taken = {*self.roles.values(), *self.times.stamp, *self.times.end, *self.value_positions}
        return [
            position for position, heading in enumerate(self.headings) if heading and position not in taken
        ]

    @property
    def value_positions(self) -> Sequence[int]:
        return self.day.positions if self.day else [column.position for column in self.values]


def unit_in(text: str) -> str | None:
    match = _UNIT.search(unicodedata.normalize("NFKC", text))
    return match[0] if match else None


def without_unit(text: str) -> str:
    bare = _UNIT.sub("", _PER_INTERVAL.sub("", text)).strip()
    return re.sub(r"[(\[]\s*[)\]]|(?i:(?<!feed.)\bin$)", "", bare).strip(" _-")


def recognise(cells: list[str], options: Options) -> Header | None:
    """The header, if this row is one. Raises ValueError for one that cannot be used."""
    if sum(map(bool, cells)) > limits.MAX_HEADINGS:
        return None
    headings = [unicodedata.normalize("NFKC", cell).strip() for cell in cells]
    words = [plain(heading) for heading in headings]
    if not {plain(heading) for heading in options.headings.values()} <= set(words):
        return None
    provider = next((p for p in vocabulary.PROVIDERS if p.headings <= set(words)), vocabulary.ANY_PROVIDER)

    chosen = {role: words.index(plain(heading)) for role, heading in options.headings.items()}
    if provider.time and not chosen.keys() & {"start", "end", "time"}:
        chosen["start"] = words.index(provider.time)
    free = [position for position, word in enumerate(words) if word and position not in chosen.values()]
    times = time_columns(headings, free, chosen, options.stamps)
    if not times:
        return None
    header = Header(headings, provider, times._replace(stamps=times.stamps or provider.stamps))
    _find_roles(header, free, chosen)
    header.day = day_columns(headings, options.stamps or provider.stamps)
    if header.day:
        header.unit = unit_in(headings[header.day.positions[0]])
    else:
        header.values = _value_columns(header, free, chosen, options)
    return header if header.day or header.values or _has_unknown_bands(header) else None


def _has_unknown_bands(header: Header) -> bool:
    """Several columns of energy with names that we do not know. Their rows show whether they are bands."""
    units = [unit_named(unit_in(header.headings[position]) or "") for position in header.spare_positions()]
    return sum(bool(unit and not unit.is_power) for unit in units) > 1 and not _has_figures(header)


def _has_figures(header: Header) -> bool:
    """A row with a number or a date in it is a summary, whatever its words."""
    return any(re.fullmatch(r"[\d\W]+", heading) for heading in header.headings)


def _find_roles(header: Header, free: list[int], chosen: dict[str, int]) -> None:
    ranked = []
    for position in free:
        word = plain(header.headings[position])
        role, rank = vocabulary.ROLES.get(word, ("", 0))
        ranked.append((rank, position, header.provider.roles.get(word, role)))
    for _, position, role in sorted(ranked):
        if role and role != "value":
            header.roles.setdefault(role, position)
    header.roles.update(
        {role: at for role, at in chosen.items() if role in ("nmi", "meter", "quality", "unit")}
    )
    if "channel" in chosen:
        header.roles.pop("code", None)
        header.roles["label"], header.is_label_chosen = chosen["channel"], True


def _value_columns(
    header: Header, free: list[int], chosen: dict[str, int], options: Options
) -> list[ValueColumn]:
    named = [
        ValueColumn(at, "", None, unit_in(header.headings[at]))
        if role == "value"
        else ValueColumn(at, header.headings[at], role, unit_in(header.headings[at]), is_named=True)
        for role, at in chosen.items()
        if role in ("value", *USES)
    ]
    spare = [position for position in header.spare_positions() if position in free]
    found = [column for position in spare if (column := _value_column(header, position, options))]
    if header.provider.value:
        found = [
            c
            for c in found
            if plain(header.headings[c.position]) == header.provider.value or options.use_of(c.name)
        ]
    if named:
        return named
    if not found and not _has_figures(header):
        found = _bare_totals(header, spare)
    found = _without_gross(_without_totals(found, header, options), header, options)
    return _without_rivals(found, header, options)


def _bare_totals(header: Header, positions: list[int]) -> list[ValueColumn]:
    """Such as "Total kWh" or "Meter reading", in a table with nothing better."""
    columns = []
    for position in positions:
        heading = header.headings[position]
        word, unit = plain(without_unit(heading)), unit_in(heading)
        is_energy = unit or re.search(vocabulary.RUNNING_TOTAL, word)
        if is_energy and "net" not in word and re.fullmatch(vocabulary.ONLY_NOISE, word):
            columns.append(ValueColumn(position, "", None, unit))
    return columns


def _without_gross(columns: list[ValueColumn], header: Header, options: Options) -> list[ValueColumn]:
    """An inverter reports what was produced and consumed. Only what passed the meter is billed."""
    free = [c for c in columns if c.use in (CONSUMPTION, "export") and not options.use_of(c.name)]
    gross = [c for c in free if not re.search(rf"{vocabulary.AT_THE_METER}|\d", plain(c.name))]
    metered = [c for c in columns if c.direction and c not in gross and c.use not in ("controlled", None)]
    if not any(c.use == "export" for c in gross):
        metered = [c for c in metered if "grid" in plain(c.name)]
    dropped = [c for c in gross if c.direction in {other.direction for other in metered}]
    for column in gross:
        if column not in dropped and (
            re.search(vocabulary.PRODUCED, plain(column.name))
            or (dropped and any(c.use == "export" for c in gross))
        ):
            name = shown(column.name)
            raise ValueError(
                f"{name} may count solar that was used on the site, and never passed the meter; if it is "
                f"what the meter saw, give --channel {name}={column.direction} (or else {IGNORE})"
            )
    header.has_gross_columns = bool(dropped) or any("fromgrid" in plain(c.name) for c in metered)
    return [column for column in columns if column not in dropped]


def _without_totals(columns: list[ValueColumn], header: Header, options: Options) -> list[ValueColumn]:
    """A total may include any other column that flows the same way."""
    parts = [
        c for c in columns if "total" not in plain(header.headings[c.position]) or options.use_of(c.name)
    ]
    directions = {column.direction for column in parts}
    return [column for column in columns if column in parts or column.direction not in directions]


def _value_column(header: Header, position: int, options: Options) -> ValueColumn | None:
    heading = header.headings[position]
    unit = unit_in(heading)
    name = without_unit(heading)
    word, use = plain(name), vocabulary.label_use(name, header.provider)
    if re.search("[$/%]", name):
        return None
    if chosen := options.use_of(heading, name):
        return ValueColumn(position, name if options.use_of(name) else heading, chosen, unit)
    generic = (
        word == header.provider.value
        or vocabulary.ROLES.get(word, ("",))[0] == "value"
        or (unit and re.fullmatch("amount|(interval)?(read|reading)?", word))
    )
    if generic:
        return ValueColumn(position, "", None, unit)
    suffix = suffix_in(name, name.partition(" ")[0])
    if suffix[:1] in SUFFIX_USES:
        return ValueColumn(position, suffix, use, unit)
    return header.generalised(ValueColumn(position, name, use, unit)) if use else None


def _without_rivals(columns: list[ValueColumn], header: Header, options: Options) -> list[ValueColumn]:
    """Two columns for one flow would count it twice. The surer one wins, or else the user chooses."""
    flows: dict[tuple[str, bool], list[ValueColumn]] = {}
    for column in columns:
        flows.setdefault((_flow(column, options), column.is_reactive), []).append(column)
    kept = []
    for rivals in flows.values():
        surest = max(_certainty(column, header) for column in rivals)
        rivals = [column for column in rivals if _certainty(column, header) == surest]
        if len(rivals) > 1:
            first, second = (shown(header.headings[column.position]) for column in rivals[:2])
            raise ValueError(
                f"the columns {first} and {second} seem to hold the same energy; name the columns to read, "
                "as in --column import=HEADING --column export=HEADING"
            )
        kept += rivals
    if any(c.direction == "import" and not _is_power(c) for c in kept):
        kept = [c for c in kept if not (c.use == BAND and _is_power(c))]  # "Peak kW" is a demand
    return sorted(kept)


def _flow(column: ValueColumn, options: Options) -> str:
    if options.use_of(column.name) or column.is_band:
        return plain(column.name)
    if re.search(r"\d", column.name):
        return {"E1": "import", "B1": "export"}.get(column.name, plain(column.name))
    return "import" if column.use in (None, CONSUMPTION) else column.use or ""


def _is_power(column: ValueColumn) -> bool:
    unit = unit_named(column.unit or "")
    return bool(unit and unit.is_power)


def _certainty(column: ValueColumn, header: Header) -> tuple[bool, bool, bool]:
    is_running = re.search(vocabulary.RUNNING_TOTAL, plain(header.headings[column.position]))
    return not _is_power(column), not is_running, bool(unit_named(column.unit or ""))
