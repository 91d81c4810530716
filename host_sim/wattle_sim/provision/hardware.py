"""How a meter is built: its board, its pins and its meter constants."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from wattle.storage.profile import CHANNELS
from wattle_sim.errors import WattleError
from wattle_sim.provision.boards import Pins, board_named
from wattle_sim.provision.pins import CARD, OUTPUTS, check_names, choose_pins, pin_cautions

# S0 allows as little as 30 ms between pulses. Bounce needs far less: each edge starts the wait again.
LONGEST_DEBOUNCE_MS = 25
_LONGEST_ERASE_MS = 400
_PulsesPerKwh = Annotated[int, Meta(ge=1, le=100_000)]


class Currency(Struct, frozen=True, forbid_unknown_fields=True):
    symbol: str
    code: str

    def config(self) -> dict[str, str]:
        # The display has no other letters, and shows \ and ~ as other signs.
        if not re.fullmatch(r"(?![ .])[ !#-*./:-\[\]^-}]{1,4}", self.symbol):
            raise WattleError(
                'currency.symbol: the display takes 1 to 4 ASCII letters or signs, as in "EUR "'
            )
        if not re.fullmatch(r"[A-Za-z]{3}", self.code):
            raise WattleError('currency.code: expected the three letters of ISO 4217, such as "AUD"')
        return {"symbol": self.symbol, "code": self.code.upper()}


class Hardware(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The keys of a configuration file. `pins` changes the board's own; false is a part not fitted."""

    board: Literal["pico", "esp32"] = "pico"
    wiring: Annotated[int, Meta(ge=1, le=2)] = 1  # which defaults
    pins: dict[str, Any] = field(default_factory=dict)
    active_low: list[str] = field(default_factory=list)
    normally_closed: list[str] | None = None
    pulses_per_kwh: _PulsesPerKwh | dict[str, _PulsesPerKwh] = 1000
    debounce_ms: Annotated[int, Meta(ge=0, le=1000)] = 10
    hardware_counter: bool = False
    display_address: Annotated[int, Meta(ge=0x20, le=0x3F)] = 0x27
    watchdog_ms: Annotated[int, Meta(ge=0, le=8388)] = 8000
    longest_outage_days: Annotated[int, Meta(ge=1, le=36_600)] = 400
    currency: Currency | None = None

    def config(self, services: Collection[str], second_circuit: bool = False) -> dict[str, Any]:
        """Its part of config.json, given the services' settings. Raises WattleError for what cannot work."""
        if self.hardware_counter and self.board != "esp32":
            raise WattleError("hardware_counter: only an esp32 has one")
        if 0 < self.watchdog_ms < 4000:
            raise WattleError("watchdog_ms: a save can take seconds, so use 4000 to 8388, or 0 for none")
        check_names("active_low", self.active_low, OUTPUTS)
        board = board_named(self.board, self.wiring)
        pins = choose_pins(board, self.pins, services, sourced_channels(services), second_circuit)
        normally_closed = self._normally_closed(pins)
        return {
            "board": self.board,
            "pins": pins,
            # To the firmware, these are the outputs that are low when their load is on.
            "active_low": [
                name for name in OUTPUTS if (name in self.active_low) != (name in normally_closed)
            ],
            **({"normally_closed": normally_closed} if normally_closed else {}),
            "pulses_per_kwh": {name: self._constant(name) for name in CHANNELS if name in pins},
            "debounce_ms": None if self.hardware_counter else min(self.debounce_ms, LONGEST_DEBOUNCE_MS),
            "display_address": self.display_address,
            "watchdog_ms": self.watchdog_ms,
            "longest_outage_days": self.longest_outage_days,
            **({"currency": self.currency.config()} if self.currency else {}),
        }

    def _normally_closed(self, pins: Pins) -> list[str]:
        if self.normally_closed is None:
            return ["supply_relay"] if self.wiring > 1 and isinstance(pins.get("supply_relay"), int) else []
        check_names("normally_closed", self.normally_closed, OUTPUTS)
        for name in self.normally_closed:
            if isinstance(pins.get(name), list):
                raise WattleError(f"normally_closed: {name} has two pins, so it latches; give it one")
        return [name for name in OUTPUTS if name in self.normally_closed and name in pins]

    def _constant(self, channel: str) -> int:
        if isinstance(self.pulses_per_kwh, int):
            return self.pulses_per_kwh
        check_names("pulses_per_kwh", self.pulses_per_kwh, CHANNELS)
        if channel not in self.pulses_per_kwh:
            raise WattleError(f"pulses_per_kwh: give {channel} too, or set pins.{channel} = false")
        return self.pulses_per_kwh[channel]

    def named(self) -> set[str]:
        """The wiring that is not left to defaults: `pins.NAME`, and NAME for an output's sense."""
        pins = {*self.pins, *(CARD if self.pins.keys() & CARD else ())}
        return {*(f"pins.{name}" for name in pins), *self.active_low, *(self.normally_closed or ())}

    def cautions(self, config: Mapping[str, Any]) -> Iterator[str]:
        """What would work on the bench, and let a household down in service."""
        pins = config["pins"]
        yield from pin_cautions(pins, board_named(self.board, self.wiring))
        if isinstance(pins.get("supply_relay"), int) and "supply_relay" not in self._normally_closed(pins):
            yield (
                "pins.supply_relay: a relay held closed by one pin drops at every reset and reflash, which "
                "cuts the supply for seconds; use a latching relay's [set, reset] pins, or wire a normally "
                'closed contact and set normally_closed = ["supply_relay"]'
            )
        if self.board == "esp32" and not self.hardware_counter and config["pulses_per_kwh"]:
            watts = 3_600_000_000 // (_LONGEST_ERASE_MS * max(config["pulses_per_kwh"].values()))
            yield (
                "an esp32 takes no interrupt while it erases flash, so it can lose pulses above "
                f"{watts:,} W: set hardware_counter = true, or use a meter with fewer pulses_per_kwh"
            )


def sourced_channels(services: Collection[str]) -> list[str]:
    """Those that are read over Modbus. `services` may be a whole config.json."""
    sources = services.get("sources", ()) if isinstance(services, Mapping) else ()
    return [name for name in CHANNELS if name in sources]
