"""A tariff in words, without needing the site facts that it would need to bill."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from wattle_sim.tariffs import notation, schema, windows
from wattle_sim.tariffs.charges import title
from wattle_sim.tariffs.covers import EVERYWHERE, Cover
from wattle_sim.tariffs.expressions import Lookup, evaluate, fill_text
from wattle_sim.tariffs.listing import Listing
from wattle_sim.tariffs.places import TableError
from wattle_sim.tariffs.settings import MissingSetting, setting_text

# How each key of a rate's entry is read out, in order.
_PHRASES = {
    "season": "{}",
    "days": "{}",
    "times": "{}",
    "outside": "outside the {} window",
    "less": "less the {} demand",
    "top_days": "mean of the {} highest days",
    "rolling_months": "over the last {} months",
    "threshold": "above {}",
    "minimum": "at least {}",
    "annual_from": "from {} a year",
    "annual_below": "under {} a year",
    "until": "until {}",
    "of": "of {} lines",
    "margin": "plus {}",
}


@dataclass(frozen=True)
class Rate:
    """`condition` is set where the site's facts leave this rate out."""

    label: str
    rate: str
    applies: str
    condition: str = ""


@dataclass(frozen=True)
class Explanation:
    """`covers` has the times of each band; `overlays`, those of each demand, allowance or supply window.

    `circuits` explains the tariffs that it has for controlled circuits.
    """

    listing: Listing
    entry: dict[str, Any]
    rates: list[Rate]
    covers: dict[str, Cover]
    feed_in_covers: dict[str, Cover]
    overlays: dict[str, Cover]
    circuits: "list[Explanation]"

    def assumptions(self) -> list[str]:
        return self._gathered("assumptions") + self.listing.table.schedule.assumptions

    def cautions(self) -> list[str]:
        return self._gathered("cautions")

    def _gathered(self, key: str) -> list[str]:
        return [text for each in (self, *self.circuits) for text in each.entry.get(key, [])]


def _shown(raw: Any, lookup: Lookup) -> Any:
    """Like `filled`, but text that needs a missing setting stays as written, and nothing is left out."""
    if isinstance(raw, list):
        return [_shown(each, lookup) for each in raw]
    try:
        if isinstance(raw, dict):
            shown = {key: _shown(value, lookup) for key, value in raw.items() if key != "when"}
            if "when" in raw:
                shown["condition"] = _unmet(str(raw["when"]), lookup)
            if "{" in str(raw.get("count", "")):
                shown["count"] = str(raw["count"]).strip("{}")
            return shown
        return fill_text(raw, lookup) if isinstance(raw, str) else raw
    except MissingSetting:
        return raw


def _unmet(condition: str, lookup: Lookup) -> str:
    try:
        return "" if evaluate(condition, lookup) else condition
    except MissingSetting:
        return condition


def _applies(entry: dict[str, Any], seasons: dict[str, str]) -> str:
    values = entry | {"season": seasons.get(entry.get("season", ""), entry.get("season"))}
    if entry.get("days") == "all":
        values["days"] = "every day"
    if isinstance(entry.get("of"), list):
        values["of"] = " and ".join(entry["of"])
    words = [phrase.format(values[key]) for key, phrase in _PHRASES.items() if values.get(key)]
    words += [f"also {_applies(window, seasons)}" for window in entry.get("also", ())]
    if entry.get("at_maximum_kw") and "kva" in entry["rate"].lower():
        words.append("kVA at the highest kW")
    if entry.get("each_month"):
        words.append("each month's own peak")
    if entry.get("controlled"):
        words.append("controlled load too")
    if "hot_days" in entry:
        words.append("hot days only")
    if "count" in entry:
        words.append(f"times {entry['count']}")
    if entry.get("information"):
        words.append("already within the rates")
    return ", ".join(words)


def _amounts(amounts: str | dict[str, str]) -> str:
    return (
        amounts if isinstance(amounts, str) else ", ".join(f"{each}/{per}" for per, each in amounts.items())
    )


def _band_rates(bands: list[dict[str, Any]], noun: str, seasons: dict[str, str]) -> Iterator[Rate]:
    applying = [band for band in bands if not band.get("condition")]
    for band in bands:
        label = band.get("label") or title(band.get("name", "anytime"), noun)
        times = _applies(band, seasons) or ("all other times" if len(applying) > 1 else "")
        for block in band.get("blocks") or [{"rate": band["rate"]}]:
            limit = (
                f"up to {_amounts(block['up_to'])}" if "up_to" in block else "the rest" * ("blocks" in band)
            )
            afresh = "counted afresh each day" if band.get("each_day") and "up_to" in block else ""
            charged = "a charge for export" if noun == "feed-in" and "-" in block["rate"] else ""
            applies = ", ".join(filter(None, (times, limit, afresh, charged)))
            yield Rate(block.get("label", label), block["rate"], applies, band.get("condition", ""))


def _rates(entry: dict[str, Any], seasons: dict[str, str]) -> Iterator[Rate]:
    yield from _band_rates(entry.get("usage", []), "usage", seasons)
    yield from _band_rates(entry.get("feed_in", []), "feed-in", seasons)
    for demand in entry.get("demand", ()):
        label = demand.get("label") or title(demand.get("name", "demand"), "demand")
        yield Rate(label, demand["rate"], _applies(demand, seasons), demand.get("condition", ""))
    if allowance := entry.get("allowance"):
        yield Rate("Peak allowance", f"{allowance['per_hour']}/hour", _applies(allowance, seasons))
        terms = f"{allowance['rebates']} a peak period, less one for each day over the allowance"
        yield Rate("Peak rebate", allowance["rebate"], terms)
    for charge in entry.get("charges", ()):
        label = charge.get("label", schema.DEFAULT_LABELS.get(charge["kind"], ""))
        rate = charge["rates" if charge["kind"] in ("stepped", "interest") else "rate"]
        for each in [rate] if isinstance(rate, str) else [f"{amount}/{per}" for per, amount in rate.items()]:
            yield Rate(label, each, _applies(charge, seasons), charge.get("condition", ""))


def _window(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: entry[key] for key in ("season", "days", "times") if key in entry}


@contextmanager
def _incomplete_entries() -> Iterator[None]:
    """The compiler has not seen an entry whose `when` is false, so it may still lack a key."""
    try:
        yield
    except KeyError as error:
        raise TableError(f"an entry with a `when` needs the key `{error.args[0]}`") from None


def _band_covers(shown: list[dict[str, Any]], seasons: dict[str, str]) -> dict[str, Cover]:
    bands = [
        schema.checked(
            _window(band) | {key: band[key] for key in ("name", "also") if key in band}, schema.Usage
        )
        for band in shown
        if not (band.get("condition") or _awaits_setting(band))
    ]
    covers = windows.band_covers(bands, seasons, allow_gaps=True)
    return {band.name: cover for band, cover in zip(bands, covers, strict=True)}


def _awaits_setting(entry: dict[str, Any]) -> bool:
    return any(
        "{" in str(text) for window in (entry, *entry.get("also", ())) for text in _window(window).values()
    )


def _cover(entry: dict[str, Any], seasons: dict[str, str]) -> Cover:
    own, *also = (schema.checked(_window(each), schema.Window) for each in (entry, *entry.get("also", ())))
    return windows.entry_cover(own, also, seasons) or EVERYWHERE


def explain(listing: Listing, facts: Mapping[str, object]) -> Explanation:
    seasons = listing.table.seasons
    merged, lookup = listing.merged(), listing.lookup(facts)
    with listing.table.within("tariffs", listing.key), _incomplete_entries():
        entry = _shown(merged, lookup)
        rates = list(_rates(entry, seasons))
        covers, feed_in_covers = (_band_covers(entry.get(key, []), seasons) for key in ("usage", "feed_in"))
        overlays: dict[str, Cover] = {}
        for demand in entry.get("demand", ()):
            is_shown = not (demand.get("condition") or demand.get("outside") or _awaits_setting(demand))
            if is_shown and ~(cover := _cover(demand, seasons)):
                overlays[title(demand.get("name", "demand"), "demand").lower()] = cover
        for key, name in (("allowance", "peak allowance"), ("supply_window", "supply on")):
            if key in entry and not _awaits_setting(entry[key]):
                overlays[name] = _cover(entry[key], seasons)
    circuits = [] if listing.circuit else [explain(each, facts) for each in listing.own_circuits]
    return Explanation(listing, entry, rates, covers, feed_in_covers, overlays, circuits)


def setting_summary(setting: schema.Setting) -> str:
    kind = " | ".join(setting.choices) or setting.type
    if setting.default is None:
        return f"{kind}; required"
    return f"{kind}; default {setting_text(setting.default)}" if setting.default != "" else kind


def season_text(season: Cover) -> str:
    """Such as "Dec-Feb", "Jan-Mar, Jul-Aug" or "15 Nov-14 Mar"."""
    if all(season.weeks):
        return "All year"
    stops = [*season.dates[1:], 12 * 32]
    spans = [span for *span, week in zip(season.dates, stops, season.weeks, strict=True) if week]
    if season.weeks[0] and season.weeks[-1]:
        _, stop = spans.pop(0)
        spans[-1][1] = stop
    texts = []
    for start, stop in spans:
        ends = [notation.date_in_year_text(date) for date in (start, stop - 1)]
        texts.append("-".join(dict.fromkeys(ends if start % 32 or stop % 32 else (end[-3:] for end in ends))))
    return ", ".join(texts)
