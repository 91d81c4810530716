"""What a CSV's title rows and first row of data say, where its headings leave doubt."""

import re
from collections.abc import Iterable

from wattle_sim.intervals.csv import vocabulary
from wattle_sim.intervals.csv.headings import Header, unit_in, without_unit
from wattle_sim.intervals.csv.section import CsvRow
from wattle_sim.intervals.csv.time_columns import zone_in
from wattle_sim.intervals.options import Options
from wattle_sim.intervals.site import SECOND_CIRCUIT
from wattle_sim.intervals.streams.channels import BAND, SUFFIX_USES, suffix_in
from wattle_sim.intervals.values.quantities import UNITS, plain, shown

# "Units: Wh" or "Usage (Wh)", but not "5 kW system".
_UNIT_STATEMENT = re.compile(r"(?:\b(?:units?|uom|measure|in)\b|\()[ :=]*([a-z]+)", re.IGNORECASE)
_ZONE_STATEMENT = re.compile(r"\btime ?zone\b.*|\btime(?:stamp)?s (?:are|in|shown)\b.*", re.IGNORECASE)
_ENDS_STATEMENT = re.compile(r"(?im)^(?!.*(start|begin)).*\b(interval[ -]ending|end of (the|each) interval)")


def learn_from_titles(header: Header, titles: list[list[str]], options: Options) -> None:
    text = "\n".join(map(" ".join, titles))
    units = {unit for statement in _UNIT_STATEMENT.findall(text) if (unit := unit_in(statement))}
    if len(units) == 1 and not header.unit and not header.provider.unit:
        header.unit = units.pop()
    zone = zone_in(" ".join(_ZONE_STATEMENT.findall(text)))
    if zone and not (header.times.zone or options.zone or "zone" in header.roles):
        header.times = header.times._replace(zone=zone)
        header.notes.append(f"took times as {zone}, as the title says; --timezone says otherwise")
    if header.values and not header.times.stamps and _ENDS_STATEMENT.search(text):
        header.times = header.times._replace(stamps="end")
        header.notes.append("took each time as the end of its interval, as the title says")
    for cells in titles:
        if suffix := suffix_in_title(header, cells):
            header.suffix, header.unit = suffix, unit_in(" ".join(cells)) or header.unit


def site_in_title(titles: list[list[str]]) -> str | None:
    text = " ".join(cell for cells in titles for cell in cells)
    found = re.findall(r"\bNMI\W{1,4}((?=[A-Z]*\d)[0-9A-Z]{10,11})\b", text)
    return found[-1] if found else None


def suffix_in_title(header: Header, cells: list[str]) -> str:
    """Some distributors give each channel a block of days, under a title that holds its suffix."""
    if not header.day or header.rows_say_channel or sum(map(bool, cells)) > len(header.day.positions) // 4:
        return ""
    return next((cell for cell in map(str.strip, cells) if re.fullmatch("[EBQK][1-9]", cell)), "")


def learn_from_first_row(row: CsvRow) -> None:
    header = row.section.header
    units = [at for at, cell in enumerate(row.cells) if len(plain(cell)) > 1 and plain(cell) in UNITS]
    if units:
        header.roles.setdefault("unit", units[0])
    numbers = [
        column
        for column in header.values
        if column.unit or plain(row.cell(column.position)) not in vocabulary.FLAGS
    ]
    header.values = numbers or header.values
    for position in header.spare_positions():
        if role := _role_of(row, position):
            header.roles[role] = position
    header.values = [header.generalised(column) for column in header.values]
    _account_for_numbers(row, header.spare_positions() if header.values else [])


def _role_of(row: CsvRow, position: int) -> str | None:
    """A heading such as "Status" or "Meter Type" has a role only if its cells bear that out."""
    header, cell = row.section.header, row.cell(position)
    heading, word = plain(header.headings[position]), plain(cell)
    is_quality = word != "n" and word in vocabulary.QUALITIES  # under "Flag", N may be "no"
    fits = {
        "quality": "quality" not in header.roles and (is_quality or "quality" in heading),
        "estimated": "estimated" not in header.roles and word in vocabulary.ESTIMATED_ANSWERS,
        "label": _names_channel(header, cell)
        and not header.is_label_chosen
        and not _names_channel(header, row.cell(header.roles.get("label"))),
    }
    hinted = (role for role, pattern in vocabulary.ROLE_HINTS.items() if re.search(pattern, heading))
    return next((role for role in hinted if fits[role]), None)


def _names_channel(header: Header, cell: str) -> bool:
    is_suffix = suffix_in(cell) == cell.upper() and cell[:1] in SUFFIX_USES
    return is_suffix or vocabulary.label_use(without_unit(cell), header.provider) not in (None, BAND)


def _account_for_numbers(row: CsvRow, spare_positions: Iterable[int]) -> None:
    """No column that may hold energy is left out in silence, and none in favour of solar alone."""
    header = row.section.header
    has_general_use = any(
        column.is_named or (column.direction == "import" and column.use not in ("controlled", SECOND_CIRCUIT))
        for column in header.values
    )
    for position in spare_positions:
        heading, cell = header.headings[position], row.cell(position)
        if not (_may_be_energy(heading) and re.fullmatch(r"[-+\d.,]*", cell)):
            continue
        if not has_general_use:
            raise row.fault(
                f"no column is known to be general use; if {shown(heading)} is, give --channel "
                f"{shown(heading)}=import (or controlled, export or ignore)"
            )
        header.notes.append(f"left out the column {shown(heading)}; --channel can say what it is")


def _may_be_energy(heading: str) -> bool:
    is_money, is_other, is_energy = (
        re.search(pattern, heading, re.IGNORECASE)
        for pattern in (vocabulary.MONEY, vocabulary.NOT_ENERGY, vocabulary.ENERGY)
    )
    return not is_money and bool(is_energy or unit_in(heading) or not is_other)
