"""A site's load, metered by the whole firmware on a simulated board."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from wattle.storage.profile import CHANNELS
from wattle_sim.days import date_of, day_of
from wattle_sim.errors import WattleError
from wattle_sim.formatting import kwh_text
from wattle_sim.intervals.site import Site
from wattle_sim.provision.hardware import Hardware
from wattle_sim.provision.setup import CLOCK_YEARS, DEFAULT_SERIAL, Setup
from wattle_sim.replaying.replay import check_range, site_result
from wattle_sim.results import SiteResult
from wattle_sim.simulator.actions import power_cuts, span_ms
from wattle_sim.simulator.board import Refusal, SimulatedBoard
from wattle_sim.simulator.scenario import read_scenario
from wattle_sim.simulator.statement import prepay_section
from wattle_sim.tariffs import Tariff
from wattle_sim.tariffs.changes import TariffChange

_S0_PULSES_PER_HALF_HOUR = 29_000  # a little under the 30,000 that 30 ms on and 30 ms off allow
_MOST_INTERRUPTS = 20_000_000
_REACTIVE_PINS = {"pico": (21, 28), "esp32": (37, 38)}


@dataclass(frozen=True)
class Trial:
    """What is done to the meter while it runs."""

    scenario: Path | None = None
    power_cuts: int = 0
    warned: bool = True
    seed: int = 1
    change: TariffChange | None = None
    close_account: bool = False


def setup_for(
    site: Site,
    tariff: Tariff,
    period: str = "month",
    *,
    services: dict[str, Any] | None = None,
    keys: dict[str, bytes] | None = None,
    serial: str = DEFAULT_SERIAL,
    hardware: Hardware | None = None,
) -> Setup:
    """A meter that suits a prepared site: a Pico, unless the load is too great for a pulse input."""
    if site.reads:
        raise WattleError(f"{site.title}: holds meter reads, and a board needs half-hours; use `wattle bill`")
    check_range(site, tariff)
    if hardware is None or hardware == Hardware():
        large = _too_fast(site, Hardware()) or sum(map(sum, site.channels.values())) > _MOST_INTERRUPTS
        hardware = Hardware(board="esp32", hardware_counter=True) if large else Hardware()
        if any(name.startswith("reactive") for name in site.channels):
            hardware = replace(
                hardware, pins=dict(zip(CHANNELS[3:], _REACTIVE_PINS[hardware.board], strict=True))
            )
        hardware = replace(hardware, longest_outage_days=max(hardware.longest_outage_days, site.days))
    elif fault := _too_fast(site, hardware):
        raise WattleError(f"{site.title}: {fault}")
    last_day = max(site.last_day, date(min(site.last_day.year + 1, CLOCK_YEARS[-1]), 12, 31))
    return Setup(tariff, site.first_day, last_day, period, serial, services or {}, keys, hardware)


def _too_fast(site: Site, hardware: Hardware) -> str | None:
    """Why this hardware could not count the site's pulses."""
    constants = hardware.config(())["pulses_per_kwh"]
    for name, values in site.channels.items():
        pulses = max(values) * constants.get(name, 1000) // 1000
        if pulses > _S0_PULSES_PER_HALF_HOUR and not hardware.hardware_counter:
            return f"{pulses:,} {name} pulses in a half-hour are too many for S0: lower pulses_per_kwh"
    return None


def simulate(site: Site, setup: Setup, trial: Trial, runtime: str = "cpython") -> SiteResult:
    """The bills for a prepared site, with a "simulation" section, and a "prepay" one for a prepaid meter."""
    wired = setup.hardware.config(setup.services)["pins"]
    for name in site.channels.keys() - wired.keys():
        raise WattleError(f"{site.title}: has {name} energy, and the meter has no pins.{name}")
    if trial.power_cuts > len(span_ms(site)) // 1000:
        raise WattleError(f"{site.title}: there is room for one power cut a second, and no more")
    actions = read_scenario(trial.scenario, setup, site) if trial.scenario else []
    actions += power_cuts(site, trial.power_cuts, trial.seed, trial.warned)
    with SimulatedBoard(setup, datetime.combine(site.first_day, time()), runtime) as board:
        if trial.change:
            _stage(board, site, trial.change)
        refusals = board.play(site, actions, short_by_ms=1)
        board.call("close_last_bill", trial.close_account)
        outcome = board.call("result")
    result = site_result(site, setup.tariff, outcome["bills"], trial.change.tariff if trial.change else None)
    result.warnings += [f"the meter refused {refusal}" for refusal in refusals]
    if "prepay" in setup.services:
        result.sections["prepay"] = prepay_section(outcome)
    result.sections["simulation"] = section = _section(setup, trial, outcome)
    result.notes += _notes(section)
    return result


def _stage(board: SimulatedBoard, site: Site, change: TariffChange) -> None:
    if not site.first_day < change.on <= site.last_day:
        raise WattleError(
            f"{site.title}: the change on {change.on} must be after {site.first_day} and by {site.last_day}"
        )
    image = change.tariff.image(board.setup.first_day, board.setup.last_day, full_calendar=True)
    try:
        board.call("stage_tariff", image.hex(), day_of(change.on))
    except Refusal as refusal:
        raise WattleError(f"the meter refused {change.tariff.id}: {refusal}") from None


def _section(setup: Setup, trial: Trial, outcome: dict[str, Any]) -> dict[str, Any]:
    billed_wh = sum(sum(bill["energy_wh"].values()) for bill in outcome["bills"])
    return {
        "board": setup.hardware.board,
        "pulse_counting": "hardware" if setup.hardware.hardware_counter else "interrupt",
        "power_cuts": trial.power_cuts,
        **{
            name: {channel: outcome[name][channel] for channel in CHANNELS[:3]}
            for name in ("unserved_wh", "outage_wh")
        },
        "unbilled_wh": sum(outcome["metered_wh"][channel] for channel in CHANNELS[:3]) - billed_wh,
        "events": [
            {"at": f"{date_of(day)}T{_clock_text(second)}", "name": name, "value": value}
            for day, second, name, value in outcome["events"]
        ],
    }


def _clock_text(second: int) -> str:
    return time(second // 3600, second // 60 % 60, second % 60).isoformat()


def _notes(section: dict[str, Any]) -> Iterable[str]:
    if section["pulse_counting"] == "hardware":
        yield "pulses were counted by an ESP32's hardware counter, not by the interrupt"
    for wh, fate in (
        (sum(section["outage_wh"].values()), "fell in outages, and was not used"),
        (sum(section["unserved_wh"].values()), "was unserved, because the meter had opened a relay"),
        (
            section["unbilled_wh"],
            "is in no bill: it was lost in unwarned power cuts, or is less than a pulse",
        ),
    ):
        if wh:
            yield f"{kwh_text(wh)} of the file's energy {fate}"
