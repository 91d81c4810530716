"""A plan's controlled loads, as the table's secondary tariffs."""

from collections.abc import Iterator
from decimal import Decimal

import msgspec

from wattle_sim.tariffs.expressions import literal
from wattle_sim.tariffs.places import TableError, at
from wattle_sim.tariffs.plans import times
from wattle_sim.tariffs.plans.draft import Draft, Entry, quoted
from wattle_sim.tariffs.plans.energy import single_band, timed_bands
from wattle_sim.tariffs.plans.seasons import supply_charge
from wattle_sim.tariffs.plans.standard import Band, ControlledLoad

_NOUNS = ("controlled load", "controlled load 2")
_FLAGS = ("--controlled", "--controlled-2")


def controlled_tariffs(draft: Draft) -> dict[str, Entry]:
    """A fault in one stops only a site that has that circuit."""
    loads = draft.contract.controlled_load
    loads = loads if isinstance(loads, list) else [loads]
    circuits = list(_circuits(draft, loads))
    if circuits:
        draft.assume(
            "The first controlled load prices the first circuit, and the second the second. "
            "Each one's supply charge is due only if the site has that circuit."
        )
    if len(circuits) > len(_NOUNS):
        listed = ", ".join(quoted(load.display_name) for _, load in circuits if load.display_name)
        draft.caution(
            f"The plan lists {len(circuits)} controlled loads{listed and f' ({listed})'}, and only the first "
            "two are used. If they are one circuit's times of use, join them in a table of your own."
        )
    if any(load.end_date and load.end_date < draft.plan.last_updated[:10] for load in loads):
        draft.caution("A controlled load's dates had ended when the plan was published; its price is used.")
    tariffs = {}
    for number, ((index, load), noun, flag) in enumerate(zip(circuits, _NOUNS, _FLAGS, strict=False), 1):
        tariff: Entry = {"name": noun.capitalize(), "role": "secondary"}
        try:
            with at(f"data.electricityContract.controlledLoad[{index}]"):
                tariff |= _prices(draft, load, noun)
        except TableError as fault:
            draft.caution(f"A site with {noun} cannot be billed without {flag}: {fault}.")
            tariff["refuse"] = [{"text": literal(f"{fault}. Give that circuit's tariff with {flag}")}]
        tariffs[f"controlled-{number}"] = tariff
    return tariffs


def _circuits(draft: Draft, loads: list[ControlledLoad]) -> Iterator[tuple[int, ControlledLoad]]:
    """Each circuit, and its first entry's place. Retailers give each time of use an entry of its own."""
    index = 0
    while index < len(loads):
        first, bands = index, loads[index].time_of_use_rates
        index += 1
        while bands and index < len(loads) and loads[index].time_of_use_rates and not _fills_week(bands):
            draft.assume("Controlled loads whose times together make up the week are one circuit.")
            bands = bands + loads[index].time_of_use_rates
            index += 1
        yield first, msgspec.structs.replace(loads[first], time_of_use_rates=bands)


def _fills_week(bands: list[Band]) -> bool:
    try:
        return not times.WHOLE_WEEK & ~times.week_of(each for band in bands for each in band.time_of_use)
    except TableError:
        return False


def _prices(draft: Draft, load: ControlledLoad, noun: str) -> Entry:
    if load.time_of_use_rates and not load.single_rate:
        bands = [_with_default_period(band) for band in load.time_of_use_rates]
        usage = timed_bands(draft, bands, noun)
    else:
        bands = [_with_default_period(load.single_rate or load)]
        usage = [single_band(draft, bands[0], noun)]
    # Each time of use repeats the circuit's one supply charge.
    supply = max(draft.price(band.daily_supply_charge or load.daily_charge or Decimal(0)) for band in bands)
    charges = [supply_charge(f"{noun.capitalize()} supply charge", supply)] if supply else []
    return {"usage": usage, "charges": charges} if charges else {"usage": usage}


def _with_default_period(band: Band) -> Band:
    return band if band.period else msgspec.structs.replace(band, period="P1Y")
