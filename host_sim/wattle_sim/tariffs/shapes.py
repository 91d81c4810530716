"""Merging an entry with the shapes and tariffs that it uses."""

from collections.abc import Callable
from typing import Any

from wattle_sim.tariffs.places import TableError, nearest
from wattle_sim.tariffs.schema import DEFAULT_LABELS

MAX_DEPTH = 100
MAX_USES = 1000
MAX_LIST_LENGTH = 2000

Entry = dict[str, Any]
# From a name to its entry, and the prefix that the names within that entry take.
Finder = Callable[[str], tuple[Entry, str]]


def listed(value: object) -> list[str]:
    return [str(each) for each in (value if isinstance(value, list) else [value])]


class Merger:
    """An entry's own keys win over those of the shapes that it uses; their lists follow its own."""

    def __init__(self, find: Finder) -> None:
        self._find = find
        self._uses = 0

    def merged(self, entry: Entry, prefix: str = "", chain: tuple[str, ...] = ()) -> Entry:
        merged = dict(entry)
        if not isinstance(merged.get("values", {}), dict):
            raise TableError('must be a table, like { supply = "90.5" }', "values")
        for key in ("use", "as_primary", "as_secondary"):
            if key in merged and prefix:
                merged[key] = [prefix + name for name in listed(merged[key])]
        used = [self._shape(name, chain) for name in listed(merged.pop("use", []))]
        for name in listed(merged.pop("without", [])):
            used = _without(used, name)
        for shape in used:
            for key, value in shape.items():
                own = merged.setdefault(key, value)
                if own is not value and isinstance(own, list) and isinstance(value, list):
                    if len(own) + len(value) > MAX_LIST_LENGTH:
                        raise TableError(f"its shapes give it over {MAX_LIST_LENGTH:,} entries", key)
                    if key == "usage" and (name := _shared_name(own, value)):
                        raise TableError(
                            f"the band {name!r} is also in what it uses: rename one, "
                            'or replace all of those with without = "usage"',
                            key,
                        )
                    merged[key] = own + value
                elif isinstance(own, dict) and isinstance(value, dict):
                    merged[key] = value | own
        return merged

    def _shape(self, name: str, chain: tuple[str, ...]) -> Entry:
        shape, prefix = self._find(name)
        self._uses += 1
        if name.lower() in chain:
            raise TableError(f"{name!r} uses itself", "use")
        if len(chain) >= MAX_DEPTH:
            raise TableError(
                f"shapes use one another over {MAX_DEPTH} deep, from {chain[0]!r} to {name!r}", "use"
            )
        if self._uses > MAX_USES:
            raise TableError(
                f"it draws on shapes over {MAX_USES:,} times, counting those that they use", "use"
            )
        return self.merged(shape, prefix, (*chain, name.lower()))


def _shared_name(*lists: list[object]) -> str:
    """The name of a band that each list always has, if any."""
    ours, theirs = (
        {str(band.get("name", "anytime")) for band in bands if isinstance(band, dict) and "when" not in band}
        for bands in lists
    )
    return min(ours & theirs, default="")


def _label(charge: object) -> str:
    if not isinstance(charge, dict):
        return ""
    return str(charge.get("label", DEFAULT_LABELS.get(str(charge.get("kind")), "")))


def _charges(shape: Entry) -> list[object]:
    charges = shape.get("charges")
    return charges if isinstance(charges, list) else []


def _without(shapes: list[Entry], name: str) -> list[Entry]:
    """`name` is a key, or the label of a charge."""
    kept = [{key: value for key, value in shape.items() if key != name} for shape in shapes]
    for shape in kept:
        if charges := _charges(shape):
            shape["charges"] = [charge for charge in charges if _label(charge).lower() != name.lower()]
    if kept == shapes:
        known = [each for shape in shapes for each in (*shape, *map(_label, _charges(shape)))]
        raise TableError(
            f"nothing that it uses has the key or charge {name!r}.{nearest(name, known, 1)}", "without"
        )
    return kept
