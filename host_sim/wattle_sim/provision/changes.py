"""What a bundle would change on a meter in service, and the wiring that it must leave alone."""

import json
from collections.abc import Collection, Iterator
from typing import Any

from wattle.core.tariff import Tariff
from wattle_sim.errors import WattleError
from wattle_sim.provision.boards import BOARDS
from wattle_sim.provision.hardware import sourced_channels
from wattle_sim.provision.pins import CARD, OUTPUTS, check_pins, unused_names

Config = dict[str, Any]

# Keys of config.json that differ from one build to the next as a matter of course.
_ROUTINE_KEYS = ("first_day", "board", "tamper")
_SENSES = ("active_low", "normally_closed")


def changed_settings(before: Config, after: Config, table: str = "") -> Iterator[str]:
    """A build with its --config left off would otherwise end life support, say, without a word."""
    for key in sorted({*before, *after}.difference(() if table else _ROUTINE_KEYS)):
        old, new = (
            sorted(each.get(key, ())) if key in _SENSES else each.get(key) for each in (before, after)
        )
        if isinstance(old, dict) and isinstance(new, dict):
            yield from changed_settings(old, new, f"{table}{key}.")
        elif old != new:
            yield f"{table}{key} was {_setting_text(old)}, and is now {_setting_text(new)}"


def _setting_text(value: object) -> str:
    return "not set" if value is None else "set" if isinstance(value, dict) else json.dumps(value)


def _optional_parts(meter: Config, bundle: Config, tariff: Tariff) -> set[str]:
    """Those that a board has by default, and that the bundle gives no new reason to fit."""
    parts = {"export", "button", "power_fail", "warning"}
    parts.update(() if tariff.bills_controlled else ("controlled", "controlled_relay"))
    parts.update(() if "prepay" in bundle else ("supply_relay",))
    parts.update(CARD if "prepay" in meter else ())
    return parts.difference(sourced_channels(meter))


def with_meters_wiring(meter: Config, bundle: Config, named: Collection[str], tariff: Tariff) -> Config:
    """The bundle's configuration, with the meter's own pins and relay senses wherever it names none."""
    gone = unused_names(bundle, sourced_channels(bundle)) | ({"tamper"} - bundle.keys())
    unfitted = _optional_parts(meter, bundle, tariff) - meter["pins"].keys()
    pins = {
        name: pin for name, pin in bundle["pins"].items() if name not in unfitted or f"pins.{name}" in named
    }
    pins |= {
        name: pin for name, pin in meter["pins"].items() if name not in gone and f"pins.{name}" not in named
    }
    try:
        check_pins(pins, BOARDS[bundle["board"]])
    except WattleError as error:
        raise WattleError(
            f"the bundle does not fit the meter's wiring: {error}. Name both under [pins] and build again, "
            "or rewire the meter and flash with --rewire"
        ) from None
    constants = meter["pulses_per_kwh"] | bundle["pulses_per_kwh"]
    kept = bundle | {
        "pins": pins,
        "pulses_per_kwh": {name: constants[name] for name in constants if name in pins},
    }
    untouched = {name for name in OUTPUTS if name not in named and pins.get(name) == meter["pins"].get(name)}
    for sense in _SENSES:
        kept[sense] = [
            name for name in OUTPUTS if name in (meter if name in untouched else bundle).get(sense, ())
        ]
    return kept


def kept_wiring(bundle: Config, kept: Config) -> Iterator[str]:
    for name in sorted({*bundle["pins"], *kept["pins"]}):
        if (pin := kept["pins"].get(name)) != bundle["pins"].get(name):
            yield f"pins.{name} stays {'not fitted' if pin is None else pin}"
    for name in OUTPUTS:
        if any((name in bundle.get(sense, ())) != (name in kept[sense]) for sense in _SENSES):
            yield f"{name} stays {'low' if name in kept['active_low'] else 'high'} when on"
