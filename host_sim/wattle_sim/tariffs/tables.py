"""Finding tariff tables, and resolving one tariff from its shapes, values and settings."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import msgspec

from wattle_sim.errors import WattleError
from wattle_sim.paths import TARIFF_TABLES
from wattle_sim.tariffs.expressions import Lookup, Value, filled, names_in
from wattle_sim.tariffs.places import TableError, at, nearest
from wattle_sim.tariffs.schema import (
    TABLE_FORMAT,
    Fee,
    Schedule,
    Setting,
    TableFile,
    TariffEntry,
    checked,
    normalised,
)
from wattle_sim.tariffs.settings import (
    missing_setting,
    origin_of,
    setting_text,
    setting_value,
)
from wattle_sim.tariffs.shapes import Merger, listed
from wattle_sim.text_files import read_toml


@dataclass
class Table:
    """One schedule: a folder of ours, a user's file, or a published plan."""

    prefix: str  # what comes before a tariff's key in its id
    schedule: Schedule
    base: "Table | None" = None  # the shipped table that it builds on
    unnamed_key: str = ""  # the tariff whose id is the file's path alone
    seasons: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Setting] = field(default_factory=dict)
    shapes: dict[str, dict[str, Any]] = field(default_factory=dict)
    tariffs: dict[str, dict[str, Any]] = field(default_factory=dict)
    fees: dict[str, dict[str, Any]] = field(default_factory=dict)
    files: dict[tuple[str, str], Path] = field(default_factory=dict)

    @property
    def is_shipped(self) -> bool:
        return self.prefix.endswith("/")

    @contextmanager
    def within(self, section: str, key: str) -> Iterator[None]:
        with _in_file(self.files[section, key]), at(f"{section}.{key}"):
            yield

    def shape(self, name: str) -> tuple[dict[str, Any], str]:
        """What `use` names, with the prefix of the table that has it if that is another."""
        key = name.lower()
        if (own := self.shapes.get(key, self.tariffs.get(key))) is not None:
            return own, ""
        if self.base and key.startswith(self.base.prefix):
            key = key.removeprefix(self.base.prefix)
            if (shipped := self.base.shapes.get(key, self.base.tariffs.get(key))) is not None:
                return shipped, self.base.prefix
        known = (
            [*self.shapes, *(self.base.prefix + key for key in self.base.tariffs)]
            if self.base
            else self.shapes
        )
        raise TableError(f"there is no shape or tariff {name!r}.{nearest(name, known, 1)}", "use")

    def fee(self, name: str) -> Fee:
        if name not in self.fees:
            listed = f"Its fees are: {', '.join(self.fees)}." if self.fees else "It has no fees."
            raise WattleError(
                f"{self.schedule.name} has no fee {name!r}.{nearest(name, self.fees, 1)} {listed}"
            )
        with self.within("fees", name):
            charge = dict(self.fees[name])
            about = {key: charge.pop(key) for key in ("source", "not_with") if key in charge}
            return checked(about | {"charge": charge}, Fee)


@dataclass(frozen=True)
class Listing:
    """A tariff as its table has it, before any site facts are known."""

    table: Table
    key: str
    circuit: int = 0  # 1 or 2 when it prices a controlled circuit

    @property
    def id(self) -> str:
        return self.table.prefix[:-1] if self.key == self.table.unnamed_key else self.table.prefix + self.key

    def merged(self) -> dict[str, Any]:
        """The tariff's own keys with its shapes'. `as_primary` or `as_secondary` adds more, by role."""
        return dict(self._merged)

    @cached_property
    def _merged(self) -> dict[str, Any]:
        with self.table.within("tariffs", self.key):
            merger = Merger(self.table.shape)
            merged = merger.merged(self.table.tariffs[self.key])
            by_role = merged.pop("as_primary", []), merged.pop("as_secondary", [])
            return merger.merged(merged | {"use": by_role[self.circuit > 0]})

    @cached_property
    def own_circuits(self) -> "list[Listing]":
        """The tariffs that it names for a site's first and second controlled circuits."""
        keys = [key.lower() for key in listed(self._merged.get("controlled", []))]
        with self.table.within("tariffs", self.key):
            for key in keys:
                if key not in self.table.tariffs:
                    hint = nearest(key, self.table.tariffs, 1)
                    raise TableError(f"this table has no tariff {key!r}.{hint}", "controlled")
        return [Listing(self.table, key, circuit) for circuit, key in enumerate(keys, 1)]

    def settings(self) -> dict[str, Setting]:
        """Those of the table's settings that this tariff reads, by the keys that a site gives them."""
        return {self._site_key(name): setting for name, setting in self._taken.items()}

    @cached_property
    def _taken(self) -> dict[str, Setting]:
        with self.table.within("tariffs", self.key):
            names = set(names_in(self._merged)) - set(self._merged.get("values", ()))
        return {name: setting for name, setting in self.table.settings.items() if name in names}

    def _site_key(self, name: str) -> str:
        """Each circuit has its own `controlled_window`, and any other setting named like it."""
        if self.circuit == 2 and name.startswith("controlled_") and not name.startswith("controlled_2_"):
            return name.replace("controlled_", "controlled_2_", 1)
        return name

    def resolve(self, given: Mapping[str, object]) -> TariffEntry:
        merged = self.merged()
        merged.pop("values", None)
        lookup = self.lookup(given)
        with self.table.within("tariffs", self.key):
            return checked(filled(merged, lookup), TariffEntry)

    def lookup(self, given: Mapping[str, object]) -> Lookup:
        """What the names in this tariff's placeholders stand for, at a site with these facts."""
        values, taken = self._merged.get("values", {}), self._taken
        facts = {
            name: self._fact(name, given[key]) for name in taken if (key := self._site_key(name)) in given
        }

        def value_of(name: str) -> Value:
            if name in values:
                return setting_text(values[name])
            if name not in taken:
                hint = nearest(name, [*values, *self.table.settings], 1)
                raise TableError(f"{name!r} is neither a value nor a setting.{hint}")
            if name in facts:
                return facts[name]
            if taken[name].default is None:
                raise missing_setting(self.id, self._site_key(name), self.settings(), given)
            return setting_value(taken[name], taken[name].default)

        return value_of

    def _fact(self, name: str, given: object) -> Value:
        try:
            return setting_value(self.table.settings[name], given)
        except TableError as error:
            raise WattleError(f"{origin_of(given)}setting {self._site_key(name)}: {error}") from None


@contextmanager
def _in_file(path: Path) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise WattleError(f"{path}: {error}") from None


def _table_file(raw: dict[str, Any], path: Path) -> tuple[TableFile, Table | None]:
    """A file's contents, and the shipped table that it builds on, whose schedule fills out its own."""
    with _in_file(path):
        raw = normalised(raw)
        if str(raw.get("format")) != str(TABLE_FORMAT):
            found = f"is format {raw['format']!r}" if "format" in raw else "has no `format` line"
            raise TableError(f"{found}; this version of Wattle reads tables with `format = {TABLE_FORMAT}`")
        base = _base_of(raw)
        if base and isinstance(own := raw.get("schedule", {}), dict):
            raw["schedule"] = msgspec.to_builtins(base.schedule) | own
        file = checked(raw, TableFile)
        if base and file.schedule and file.schedule.gst != base.schedule.gst:
            raise TableError(
                f"must be {base.schedule.gst!r}, as for the rates of {base.prefix[:-1]}", "schedule.gst"
            )
        return file, base


def _base_of(raw: dict[str, Any]) -> Table | None:
    sections = [section for name in ("shapes", "tariffs") if isinstance(section := raw.get(name), dict)]
    entries = [entry for section in sections for entry in section.values() if isinstance(entry, dict)]
    used = {name.lower() for entry in entries for name in listed(entry.get("use", [])) if "/" in name}
    used -= {key.lower() for section in sections for key in section}
    schedules = sorted({name.partition("/")[0] for name in used})
    if len(schedules) > 1:
        raise TableError(f"builds on {' and '.join(schedules)}; a table can build on one schedule only")
    if schedules and schedules[0] not in schedule_names():
        raise TableError(
            f"uses {min(used)!r}, and there is no such schedule: choose from {', '.join(schedule_names())}"
        )
    return shipped_table(schedules[0]) if schedules else None


def _table_of(prefix: str, raw_files: dict[Path, dict[str, Any]]) -> Table:
    files = {path: _table_file(raw, path) for path, raw in raw_files.items()}
    schedules = [(file.schedule, base) for file, base in files.values() if file.schedule]
    if len(schedules) != 1:
        raise WattleError(f"{next(iter(files))}: a table needs one [schedule] section")
    table = Table(prefix, *schedules[0])
    for path, (file, _) in files.items():
        for section in ("seasons", "settings", "shapes", "tariffs", "fees"):
            for key, entry in getattr(file, section).items():
                key = key if section == "seasons" else key.lower()
                if (section, key) in table.files:
                    raise WattleError(f"{path}: {section}.{key} is defined twice")
                table.files[section, key] = path
                getattr(table, section)[key] = entry
    if table.base:
        table.seasons = table.base.seasons | table.seasons
        table.settings = table.base.settings | table.settings
    for other in (table.base, table.schedule.fees_from and shipped_table(table.schedule.fees_from)):
        if other:
            table.fees = other.fees | table.fees
            table.files = other.files | table.files
    return table


def _read_table(prefix: str, paths: list[Path]) -> Table:
    return _table_of(prefix, {path: read_toml(path, parse_float=str) for path in paths})


def listing_of(raw: dict[str, Any], name: str) -> Listing:
    """The primary tariff of a table that is already parsed, such as a published plan's. Its id is `name`."""
    table = _table_of(f"{name}:", {Path(name): raw})
    listing = _only(name, _free_standing(table))
    table.unnamed_key = listing.key
    return listing


@cache
def schedule_names() -> tuple[str, ...]:
    return tuple(sorted(folder.name for folder in TARIFF_TABLES.iterdir() if any(folder.glob("*.toml"))))


@cache
def shipped_table(name: str) -> Table:
    if name not in schedule_names():
        raise WattleError(f"there is no schedule {name!r}: choose from {', '.join(schedule_names())}")
    return _read_table(f"{name}/", sorted((TARIFF_TABLES / name).glob("*.toml")))


def is_file(name: str) -> bool:
    return name.lower().endswith((".toml", ".json"))


def _file_table(path: str) -> Table:
    if path.lower().endswith(".toml"):
        return _read_table(f"{path}:", [Path(path)])
    from wattle_sim.tariffs.plans import plan_table

    return listing_of(plan_table(Path(path)), path).table


def _free_standing(table: Table) -> list[Listing]:
    """Leaves out those that only price another's controlled circuits."""
    owned = {key.lower() for entry in table.tariffs.values() for key in listed(entry.get("controlled", []))}
    return [Listing(table, key) for key in table.tariffs if key not in owned]


def listings(name: str | None = None) -> list[Listing]:
    """The tariffs of one schedule, of a user's table or of a published plan, or all that ship with Wattle."""
    if name and is_file(name):
        return _free_standing(_file_table(name))
    tables = [shipped_table(each) for each in ([name.lower()] if name else schedule_names())]
    return [Listing(table, key) for table in tables for key in table.tariffs]


def find_listing(tariff_id: str) -> Listing:
    """By `schedule/tariff`, by the path of a plan or of a table with one tariff, or by `path:tariff`."""
    path, _, key = tariff_id.rpartition(":")
    if is_file(tariff_id):
        return _only(tariff_id, listings(tariff_id))
    if is_file(path):
        table = _file_table(path)
        return _only(path, [Listing(table, each) for each in table.tariffs], key.lower())
    wanted = tariff_id.strip().lower()
    schedule, _, key = wanted.partition("/")
    if schedule in schedule_names() and key in shipped_table(schedule).tariffs:
        return Listing(shipped_table(schedule), key)
    everything = listings()
    same_key = [each.id for each in everything if each.key == (key or schedule)]
    hint = (
        f" Did you mean {' or '.join(same_key)}?"
        if same_key
        else nearest(wanted, (e.id for e in everything), 4)
    )
    raise WattleError(f"there is no tariff {tariff_id!r}.{hint} `wattle tariffs` lists them all.")


def _only(path: str, found: list[Listing], key: str | None = None) -> Listing:
    matches = [listing for listing in found if key in (None, listing.key)]
    if len(matches) != 1:
        choices = ", ".join(listing.id for listing in found)
        raise WattleError(
            f"{path}: name one of its tariffs: {choices}" if found else f"{path}: has no [tariffs.NAME]"
        )
    return matches[0]
