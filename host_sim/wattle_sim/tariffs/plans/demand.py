"""A plan's demand charges. What their fields leave out is asked for as a setting, and never guessed."""

import re
from collections import Counter

from wattle_sim.tariffs.places import at
from wattle_sim.tariffs.plans import times
from wattle_sim.tariffs.plans.draft import Draft, Entry, bounded, digits, in_dollars, quoted
from wattle_sim.tariffs.plans.standard import Demand


def demand_entries(draft: Draft) -> list[Entry]:
    """A charge with no price is left out, so it asks for nothing."""
    found = []
    for index, period in enumerate(draft.contract.tariff_period):
        with at(f"[{index}]"):
            season = times.season_of(period.start_date, period.end_date)
            for place, demand in enumerate(period.demand_charges):
                with at(f"demandCharges[{place}]"):
                    found.append((f"[{index}].demandCharges[{place}]", demand, season, _window(demand)))
    sharing = Counter((season, window) for _, _, season, window in found)
    in_season = Counter(season for _, _, season, _ in found)
    priced = [each for each in found if each[1].amount]
    entries = []
    for number, (where, demand, season, window) in enumerate(priced, 1):
        name = f"demand_{number}" if len(priced) > 1 else "demand"
        label = times.in_season(name.replace("_", " ").capitalize(), season)
        entry: Entry = {"name": name, "label": label}
        about = f"{label}, of which the plan says {quoted(demand.text)}"
        # Two prices on one window all year are for seasons that only the text names.
        if season == times.WHOLE_YEAR and sharing[season, window] > 1:
            entry["season"] = draft.setting(f"{name}_season", "text", f"The season, like nov-mar, of {about}")
        elif season != times.WHOLE_YEAR:
            entry["season"] = times.season_text(season)
            if in_season[season] > 1:
                entry["season"] = _doubtful_season(draft, name, about, entry["season"])
        for key, text, example in zip(("days", "times"), window, ("weekdays", "16:00-21:00"), strict=True):
            entry[key] = text or draft.setting(
                f"{name}_{key}", "text", f"The {key}, like {example}, of {about}"
            )
        with at(where):
            entries.append(entry | _price_keys(draft, demand, name, about) | _limit_keys(draft, demand))
    return entries


def _window(demand: Demand) -> tuple[str, str]:
    """Its days and times, each empty if the fields do not give it."""
    days = times.days_of(demand) - {times.HOLIDAY}
    return times.days_text(days), times.times_text(times.slots_of(demand)) if times.has_times(demand) else ""


def _doubtful_season(draft: Draft, name: str, about: str, season: str) -> str:
    draft.caution(
        f"Several demand charges are listed for {season.title()}, and all are billed then. "
        "If the text gives one another season, set it with demand_N_season."
    )
    return draft.setting(f"{name}_season", "text", f"The season of {about}", default=season)


def _unit(demand: Demand) -> str:
    """Most plans write KWH."""
    return "kVA" if demand.measure_unit.upper() == "KVA" else "kW"


def _price_keys(draft: Draft, demand: Demand, name: str, about: str) -> Entry:
    price, unit = draft.price(demand.amount), _unit(demand)
    draft.assume("Demand is each calendar month's highest half-hour in its window.")
    if unit == "kW" and "kva" in demand.text.lower():
        draft.caution(f"Demand is billed in kW, but the text mentions kVA: {quoted(demand.text)}.")
    if re.search(r"(?i)(12|twelve)[ -]months|rolling", demand.text):
        draft.caution(f"Demand is each month's own, but the text looks further back: {quoted(demand.text)}.")
    if demand.charge_period not in ("DAY", "MONTH"):
        help_text = f"Whether {in_dollars(price)} is for a day or a month in {about}"
        per = draft.setting(f"{name}_per", "choice", help_text, choices=["day", "month"])
        return {"rate": in_dollars(price, f"{unit}/{per}"), "each_month": f"{{{name}_per == 'day'}}"}
    if demand.charge_period == "MONTH" and price >= 1:
        draft.assume("A monthly demand price is pro rata for part of a month.")
        return {"rate": in_dollars(price, f"{unit}/month")}
    if demand.charge_period == "MONTH":
        draft.assume("A monthly demand price under $1 is read as a daily one.")
    elif price >= 2:
        draft.caution(f"Demand at {in_dollars(price)} a day is billed as published; it may be for a month.")
    draft.assume("A daily demand price is times each month's days in the bill.")
    return {"rate": in_dollars(price, f"{unit}/day"), "each_month": True}


def _limit_keys(draft: Draft, demand: Demand) -> Entry:
    """Retailers fill minDemand with a floor, or with daily energy, so it is not charged unasked."""
    if demand.max_demand:
        draft.caution(f"Demand is billed in full, though maxDemand is {digits(bounded(demand.max_demand))}.")
    if not demand.min_demand:
        return {}
    least = digits(round(bounded(demand.min_demand), 3))
    draft.caution(f"Demand is billed as measured, though minDemand is {least}: see minimum_demand.")
    draft.setting("minimum_demand", "boolean", "Charge for at least the plan's minDemand", default=False)
    return {"minimum": f"{{{least} if minimum_demand else 0}} {_unit(demand)}"}
