"""Whether a meter's inputs can count a load, and hardware that can."""

from collections.abc import Collection, Mapping

from wattle_sim.errors import WattleError
from wattle_sim.provision import source_settings
from wattle_sim.provision.hardware import sourced_channels
from wattle_sim.provision.setup import Setup
from wattle_sim.tariffs import Tariff

_S0_PULSES_PER_HALF_HOUR = 29_000  # a little under the 30,000 that 30 ms on and 30 ms off allow


def needed_channels(tariff: Tariff, loaded: Collection[str] = ()) -> set[str]:
    needed = {"import", *loaded}
    if tariff.secondary:
        needed.add("controlled")
    if tariff.program.primary.needs_reactive:
        needed.add("reactive_import")
    return needed


def too_fast(peak_wh: int, pulses_per_kwh: int = 1000) -> bool:
    return peak_wh * pulses_per_kwh // 1000 > _S0_PULSES_PER_HALF_HOUR


def check_load(setup: Setup, peak_wh: Mapping[str, int], title: str) -> None:
    """`peak_wh` is each channel's greatest half-hour."""
    config = setup.config()
    for name, wh in peak_wh.items():
        if name in sourced_channels(config):
            if fault := source_settings.overload(config["sources"], {name: [wh]}):
                raise WattleError(f"{title}: {fault}")
        elif name not in config["pulses_per_kwh"]:
            raise WattleError(f"{title}: has {name} energy, and the meter has no pins.{name}")
        elif too_fast(wh, constant := config["pulses_per_kwh"][name]) and not setup.hardware.hardware_counter:
            raise WattleError(
                f"{title}: {wh * constant // 1000:,} {name} pulses in a half-hour are too many for S0: "
                "lower pulses_per_kwh"
            )
