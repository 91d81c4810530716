"""Columns of numbers that their headings do not explain. None that holds energy is left out in silence."""

import re
from collections.abc import Iterable

from wattle_sim.intervals.csv import vocabulary
from wattle_sim.intervals.csv.headings import ValueColumn, unit_in, without_unit
from wattle_sim.intervals.csv.section import CsvRow
from wattle_sim.intervals.options import IGNORE
from wattle_sim.intervals.site import SECOND_CIRCUIT
from wattle_sim.intervals.streams.channels import BAND
from wattle_sim.intervals.streams.stream import Reading
from wattle_sim.intervals.values.quantities import plain, shown, unit_named

_CIRCUITS = ("controlled", SECOND_CIRCUIT)
_NUMBER = re.compile(r"[-+\d.,]*")
_NOT_ZERO = re.compile("[1-9]")


def unnamed_bands(rows: Iterable[CsvRow], reading: Reading) -> dict[tuple[str, ...], list[ValueColumn]]:
    """For each set of headings, the columns that its rows show to be bands of general use."""
    surveys: dict[tuple[str, ...], _Survey] = {}
    section = survey = None
    for row in rows:
        if row.section is not section or not survey:
            section = row.section
            words = section.header.words
            survey = surveys[words] = surveys.get(words) or _Survey(row)
        if survey.spare:
            survey.add(row)
    return {words: survey.bands(reading) for words, survey in surveys.items()}


class _Survey:
    def __init__(self, first_row: CsvRow) -> None:
        self._row = first_row
        header = self._header = first_row.section.header
        self._general = [c for c in header.values if c.direction == "import" and c.use not in _CIRCUITS]
        self.spare = [
            position
            for position in header.spare_positions()
            if _may_be_energy(header.headings[position]) and _NUMBER.fullmatch(first_row.cell(position))
        ]
        self._maybe_bands = [at for at in self.spare if _may_be_band(header.headings[at])]
        self._filled: set[int] = set()
        self._shared: set[int] = set()  # has energy in a row beside other general use
        self._beside_zeros: set[int] = set()  # has energy where general use is 0, not blank
        self._alone: set[int] = set()  # has energy in a row where no other column has

    def add(self, row: CsvRow) -> None:
        filled = {at for at in self.spare if _NOT_ZERO.search(row.cell(at))}
        if not filled:
            return
        self._filled |= filled
        known = [column for column in self._header.values if _NOT_ZERO.search(row.cell(column.position))]
        if not known and len(filled) == 1:
            self._alone |= filled
        candidates = filled.intersection(self._maybe_bands)
        for at in candidates:
            # A band may be repeated in the column of all general use.
            beside = [
                c for c in known if c in self._general and (c.is_band or row.cell(c.position) != row.cell(at))
            ]
            if beside or len(candidates) > 1:
                self._shared.add(at)
        if any(row.cell(column.position) for column in self._general) or not self._general:
            self._beside_zeros |= candidates

    def bands(self, reading: Reading) -> list[ValueColumn]:
        """Bands take turns. But so can import and export, so two columns need a blank or a name as well."""
        header = self._header
        turns = [at for at in self._maybe_bands if at in self._filled and at not in self._shared]
        are_many = len(turns) + len(self._general) > 2 or any(column.is_band for column in self._general)
        are_blank = not self._general and len(turns) > 1 and not all(map(self._row.cell, turns))
        found = [at for at in turns if are_many or are_blank or at not in self._beside_zeros]
        if reading.options.headings.keys() & {"import", "value"}:
            found = []
        for position in self.spare:
            if position not in found:
                self._account_for(position, bool(found), reading)
        unit = next((column.unit for column in self._general), None)
        headings = [(at, header.headings[at]) for at in found]
        return [
            ValueColumn(at, without_unit(heading), BAND, unit_in(heading) or unit) for at, heading in headings
        ]

    def _account_for(self, position: int, has_bands: bool, reading: Reading) -> None:
        header, heading = self._header, self._header.headings[position]
        name, are_named = shown(heading), any(column.is_named for column in header.values)
        advice = f"give --channel {name}=import (or controlled, export or {IGNORE})"
        if not (self._general or has_bands or are_named):
            raise self._row.fault(f"no column is known to be general use; if {name} is, {advice}")
        word = plain(without_unit(heading))
        is_repeat = re.search(vocabulary.DERIVED, word) or vocabulary.label_use(word, header.provider)
        is_explained = is_repeat and not ("total" in word and position in self._alone)
        is_behind_meter = header.has_gross_columns and "control" not in word
        if (
            position in self._filled
            and _is_energy(heading)
            and not (are_named or is_explained or is_behind_meter)
        ):
            raise self._row.fault(f"cannot tell what the energy in the column {name} is; {advice}")
        reading.note(f"left out the column {name}; --channel can say what it is")


def _is_energy(heading: str) -> bool:
    unit = unit_named(unit_in(heading) or "")
    if unit:
        return not (unit.is_power or unit.is_reactive)
    return bool(re.search(vocabulary.ENERGY, heading, re.IGNORECASE))


def _may_be_energy(heading: str) -> bool:
    is_money, is_other, is_energy = (
        re.search(pattern, heading, re.IGNORECASE)
        for pattern in (vocabulary.MONEY, vocabulary.NOT_ENERGY, vocabulary.ENERGY)
    )
    return not is_money and bool(is_energy or unit_in(heading) or not is_other)


def _may_be_band(heading: str) -> bool:
    word = plain(without_unit(heading))
    is_other = re.search(f"{vocabulary.NOT_A_BAND}|{vocabulary.DERIVED}", word)
    return bool(word) and not is_other and (_is_energy(heading) or not unit_in(heading))
