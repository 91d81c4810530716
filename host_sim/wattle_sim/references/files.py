"""Finding and reading files of reference bills."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from wattle_sim.errors import WattleError
from wattle_sim.paths import TARIFF_TABLES
from wattle_sim.references.schema import FIGURES, REFERENCE_FORMAT, Load, Reference, ReferenceFile
from wattle_sim.tariffs.places import TableError, at, nearest
from wattle_sim.tariffs.schema import checked
from wattle_sim.text_files import read_toml

# Any of these at the top of a file marks it as meant for references, even if the rest is misspelt.
_TELLTALES = {"reference", "references", "defaults", "loads", "total_cents", "lines"}


def shipped_files() -> list[Path]:
    return sorted(TARIFF_TABLES.glob("*/references/*.toml"))


def find_files(paths: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """Files to check, and the other TOML files of those folders that are not tariff tables."""
    wanted: dict[Path, Path] = {}
    passed_over = []
    for path in paths:
        if not path.exists():
            raise WattleError(f"{path}: no such file or folder")
        found = [] if path.is_dir() else [path]
        for file in _toml_files(path) if path.is_dir() else ():
            keys = _top_keys(file)
            if keys is None or keys & _TELLTALES:
                found.append(file)
            elif not keys & {"schedule", "tariffs"}:
                passed_over.append(file)
        if not found:
            raise WattleError(f"{path}: holds no reference bills: no .toml file there has a [[reference]]")
        wanted |= {file.resolve(): file for file in found}
    return list(wanted.values()), passed_over


def _toml_files(folder: Path) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if name.lower().endswith(".toml") and not name.startswith("."):
                yield Path(parent, name)


def _top_keys(path: Path) -> set[str] | None:
    """None for a file that cannot be read: it may be a reference, so its check must report it."""
    try:
        return {key.lower() for key in read_toml(path)}
    except WattleError:
        return None


def read_references(path: Path) -> list[Reference]:
    raw = read_toml(path, parse_float=str)
    try:
        if raw.get("format") != REFERENCE_FORMAT:
            found = f"is format {raw['format']!r}" if "format" in raw else "has no `format` line"
            raise TableError(
                f"{found}; this version of Wattle reads references with `format = {REFERENCE_FORMAT}`"
            )
        if not isinstance(raw.get("reference"), list) or not raw["reference"]:
            raise TableError("has no [[reference]] section")
        file = checked(raw, ReferenceFile)
        references = [each for number in range(len(file.reference)) for each in _cases(file, number)]
        for name, count in Counter(reference.name for reference in references).items():
            if count > 1:
                raise TableError(f"{count} references are named {name!r}")
    except TableError as error:
        raise WattleError(f"{path}: {error}") from None
    return references


def _over(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Keys replace those beneath them, but settings add up."""
    merged = under | over
    if isinstance(under.get("settings"), dict) and isinstance(over.get("settings"), dict):
        merged["settings"] = under["settings"] | over["settings"]
    return merged


def _cases(file: ReferenceFile, number: int) -> Iterator[Reference]:
    entry = _over(file.defaults, file.reference[number])
    with at(f"reference {entry.get('name', number + 1)!r}"):
        if "cases" not in entry:
            yield _reference(entry, file.loads)
            return
        cases = entry.pop("cases")
        if not (cases and isinstance(cases, list) and all(isinstance(case, dict) for case in cases)):
            raise TableError("must list at least one case, like [{ total_cents = 100 }]", "cases")
        for index, case in enumerate(cases):
            name = f"{entry.get('name', number + 1)}, {case.get('name', f'case {index + 1}')}"
            with at(f"cases[{index}]"):
                yield _reference(_over(entry, case) | {"name": name}, file.loads)


def _reference(entry: dict[str, Any], loads: dict[str, Load]) -> Reference:
    if isinstance(name := entry.get("load"), str):
        if name not in loads:
            raise TableError(f"there is no [loads.{name}].{nearest(name, loads, 1)}", "load")
        entry = entry | {"load": msgspec.to_builtins(loads[name])}
    reference = checked(entry, Reference)
    _check_inputs(reference)
    _check_expectations(reference)
    return reference


def _check_inputs(reference: Reference) -> None:
    if sum(each is not None for each in (reference.load, reference.reading_kwh, reference.file)) > 1:
        raise TableError("takes only one of `load`, `reading_kwh` and `file`")
    first, last = reference.first_day, reference.last_day
    if reference.file is None and not (first and last):
        raise TableError("needs `from` and `to`, its first and last days")
    if first and last and last < first:
        raise TableError(f"{last} is before the first day, {first}", "to")
    has_half_hours = reference.load is not None or reference.file is not None
    if not has_half_hours and (reference.period != "whole" or reference.close_account):
        raise TableError("`period` and `close_account` need a `load` or a `file`: a reading is one bill")


def _check_expectations(reference: Reference) -> None:
    if reference.figures.lower() not in FIGURES:
        raise TableError(f"{reference.figures!r} is not one of {', '.join(FIGURES)}", "figures")
    nothing = "asserts nothing: give `total_cents`, `lines` or `registers`"
    if not (reference.bills or reference.asserts_something()):
        raise TableError(nothing)
    if reference.bills and reference.asserts_something():
        raise TableError("with `bills`, the expected figures go in each bill")
    for index, bill in enumerate(reference.bills):
        if not bill.asserts_something():
            raise TableError(nothing, f"bills[{index}]")
    if reference.printed_cents is not None and not reference.erratum:
        raise TableError("needs an `erratum` that says why it differs", "printed_cents")
