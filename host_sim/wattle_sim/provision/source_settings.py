"""The [sources] table of a configuration, as the firmware's settings."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import msgspec

from wattle.storage.profile import CHANNELS
from wattle_sim.errors import WattleError
from wattle_sim.tariffs.places import nearest

_HIGHEST_VOLTS = 260
_PULSES = "pulses"
_PARITIES = {"none": None, "even": 0, "odd": 1}
_CIRCUIT_ADDRESSES = {"import": 1, "controlled": 2, "controlled_2": 3}
_OTHER_ADDRESS = 4
_EASTRON_TOTALS = {"export": 1, "reactive_import": 2, "reactive_export": 3}  # a load's is number 0

_Table = TypeVar("_Table")


class _Kind(NamedTuple):
    driver: str
    phases: int
    max_amps: int
    top_wh: int  # where its total goes back to zero
    baud: int  # as it leaves the factory


_KINDS = {
    "pzem-004t": _Kind("pzem", 1, 100, 10_000_000, 9600),
    "sdm120": _Kind("eastron", 1, 45, 100_000_000, 2400),
    "sdm630": _Kind("eastron", 3, 100, 1_000_000_000, 9600),
}


class _Bus(msgspec.Struct, forbid_unknown_fields=True):
    baud: Literal[1200, 2400, 4800, 9600, 19200, 38400] | None = None
    parity: Literal["none", "even", "odd"] = "none"


class _Source(msgspec.Struct, forbid_unknown_fields=True):
    kind: str
    address: Annotated[int, msgspec.Meta(ge=1, le=247)] | None = None
    max_amps: Annotated[int, msgspec.Meta(ge=1, le=10_000)] | None = None


def settings(section: Mapping[str, object], where: str) -> dict[str, Any]:
    """The firmware's settings: the bus's, and a table for each channel. Empty if all are pulses."""
    keys = [*CHANNELS, *_Bus.__struct_fields__]
    for key in section.keys() - set(keys):
        raise WattleError(
            f"{where}: unknown key {key!r}; it takes baud, parity, and a table for each of "
            f"{', '.join(CHANNELS)}, written like [sources.import].{nearest(key, keys, 1)}"
        )
    sources = {name: _source(section[name], name, where) for name in CHANNELS if name in section}
    if (main := sources.get("import")) and main.kind != _PULSES and _KINDS[main.kind].driver == "eastron":
        sources = {name: _Source(main.kind) for name in _EASTRON_TOTALS} | sources
    channels: dict[str, dict[str, Any]] = {}
    for name in CHANNELS:
        if name in sources and sources[name].kind != _PULSES:
            channels[name] = _channel(name, sources[name], channels, where)
    takes = 'baud (1200, 2400, 4800, 9600, 19200 or 38400) and parity ("none", "even" or "odd")'
    bus = _convert({key: section[key] for key in section.keys() - set(CHANNELS)}, _Bus, where, takes)
    return _bus(bus, {each["kind"] for each in channels.values()}, where) | channels if channels else {}


def _convert(table: object, shape: type[_Table], where: str, takes: str) -> _Table:
    try:
        return msgspec.convert(table, shape)
    except msgspec.ValidationError as error:
        raise WattleError(f"{where}: {str(error).replace('`$.', '`')}; it takes {takes}") from None


def _source(table: object, name: str, where: str) -> _Source:
    where, kinds = f"{where}, {name}", [_PULSES, *_KINDS]
    takes = f"a table, written [sources.{name}], with kind, address (1 to 247) and max_amps"
    source = _convert(table, _Source, where, takes)
    source.kind = source.kind.lower()
    if source.kind not in kinds:
        hint = nearest(source.kind, kinds, 1)
        raise WattleError(f"{where}: there is no kind {source.kind!r}; use {', '.join(kinds)}.{hint}")
    if source.kind == _PULSES and (source.address or source.max_amps):
        raise WattleError(f"{where}: pulses take no address or max_amps")
    return source


def _channel(name: str, source: _Source, earlier: Mapping[str, Any], where: str) -> dict[str, Any]:
    kind, where = _KINDS[source.kind], f"{where}, {name}"
    is_eastron = kind.driver == "eastron"
    if name.startswith("reactive") and not is_eastron:
        raise WattleError(f"{where}: a {source.kind} does not measure reactive energy")
    address = source.address or _CIRCUIT_ADDRESSES.get(name, _OTHER_ADDRESS)
    main = earlier.get("import")
    if not source.address and name in _EASTRON_TOTALS and is_eastron and main and main["kind"] == source.kind:
        address = main["address"]
    channel = {
        "kind": source.kind,
        "address": address,
        "total": _EASTRON_TOTALS.get(name, 0) if is_eastron else 0,
        "driver": kind.driver,
        "phases": kind.phases,
        "top_wh": kind.top_wh,
        "max_w": (source.max_amps or kind.max_amps) * _HIGHEST_VOLTS * kind.phases,
    }
    for other_name, other in earlier.items():
        if other["address"] == address:
            if other["kind"] != source.kind or other["total"] == channel["total"]:
                raise WattleError(f"{where}: address {address} is already {other_name}'s; give it another")
            if source.max_amps and other["max_w"] != channel["max_w"]:
                raise WattleError(f"{where}: it shares {other_name}'s unit, so give max_amps there")
            channel["max_w"] = other["max_w"]
    return channel


def _bus(bus: _Bus, kinds: set[str], where: str) -> dict[str, Any]:
    speeds = {bus.baud} if bus.baud else {_KINDS[kind].baud for kind in kinds}
    if "pzem-004t" in kinds and (bus.baud not in (None, 9600) or bus.parity != "none"):
        raise WattleError(f"{where}: a pzem-004t works only at 9600 baud, with no parity")
    if len(speeds) > 1:
        raise WattleError(
            f"{where}: an sdm120 leaves the factory at 2400 baud, and the others at 9600; "
            "set the units to one speed, and give it as baud"
        )
    return {"baud": speeds.pop(), "parity": _PARITIES[bus.parity]}


def overload(sources: Mapping[str, Any], half_hours: Mapping[str, Sequence[int]]) -> str | None:
    """Why these sources would not believe this load, given in Wh by channel."""
    for name, values in half_hours.items():
        if name in sources and (watts := 2 * max(values, default=0)) > sources[name]["max_w"]:
            return (
                f"its {name} reaches {watts:,} W, and the {sources[name]['kind']} is rated for "
                f"{sources[name]['max_w']:,} W: raise max_amps, or use a larger kind"
            )
    return None
