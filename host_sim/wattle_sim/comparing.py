"""Ranking tariffs on one site's load, and picking the cheapest that it could have."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from wattle_sim.errors import WattleError
from wattle_sim.formatting import counted
from wattle_sim.intervals.site import HALF_HOURS_PER_DAY, Site
from wattle_sim.replaying.notes import annual_use_notes
from wattle_sim.results import SiteResult
from wattle_sim.tariffs import Tariff, load_tariff
from wattle_sim.tariffs.settings import MissingSetting, check_keys
from wattle_sim.tariffs.tables import Listing, find_listing, listings, schedule_names
from wattle_sim.tariffs.tariff import settings_taken

CUSTOMERS = ("residential", "business", "large-business")
_DAYS_IN_YEAR = 365


@dataclass(frozen=True)
class LeftOut:
    tariff: str
    reason: str


@dataclass(frozen=True)
class Candidate:
    """A tariff that was `named` is ranked even outside its limits on annual use, but is never picked."""

    tariff: Tariff
    named: bool


@dataclass(frozen=True)
class Ranked:
    """`barriers` are the reasons not to pick it, whatever it costs."""

    tariff: Tariff
    result: SiteResult
    barriers: list[str]

    @property
    def customers(self) -> tuple[str, ...]:
        return _customers(self.tariff)

    def as_json(self) -> dict[str, Any]:
        shown = {
            "tariff": self.tariff.id,
            "name": self.tariff.name,
            "total_cents": self.result.total_cents,
            "customers": self.customers,
            "barriers": self.barriers,
        }
        if mypower := self.result.mypower:
            shown["mypower"] = mypower.as_json() | {"paid_cents": self.result.rebates_paid_cents}
        return shown | {"notes": self.result.warnings + self.result.notes}


@dataclass(frozen=True)
class Comparison:
    """`ranking` runs from the cheapest, and `picks` has an entry for each kind of customer that it serves."""

    nmi: str
    controlled: str | None
    ranking: list[Ranked]
    picks: dict[str, Ranked | None]
    left_out: list[LeftOut]
    notes: list[str]

    def as_json(self) -> dict[str, Any]:
        bills = self.ranking[0].result.bills if self.ranking else None
        return {
            "nmi": self.nmi,
            "controlled": self.controlled,
            "from": bills[0].first_day.isoformat() if bills else None,
            "to": bills[-1].last_day.isoformat() if bills else None,
            "picks": {customer: pick and pick.tariff.id for customer, pick in self.picks.items()},
            "ranking": [ranked.as_json() for ranked in self.ranking],
            "left_out": [{"tariff": each.tariff, "reason": each.reason} for each in self.left_out],
            "notes": self.notes,
        }


class Contest:
    """Tariffs, compiled once, to be compared on any number of sites.

    Each of `names` is a tariff, a schedule or a user's table. Each tariff gets the `facts` that it takes.
    """

    def __init__(
        self, names: Iterable[str], controlled: str | None, facts: Mapping[str, str], customer: str | None
    ) -> None:
        self._controlled = find_listing(controlled).id if controlled else None
        self._customers = (customer,) if customer else CUSTOMERS
        found = _listings(names)
        taken = {id_: settings_taken(id_, controlled) for id_ in found}
        check_keys(
            facts, {key: each for own in taken.values() for key, each in own.items()}, "this comparison"
        )
        self._entries: list[Candidate | LeftOut] = []
        for id_, (listing, named) in found.items():
            own_facts = {key: value for key, value in facts.items() if key in taken[id_]}
            # A value that cannot be read is the user's mistake, not a reason to leave a tariff out.
            listing.lookup(own_facts)
            self._entries.append(self._entry(listing, named, own_facts))

    def _entry(self, listing: Listing, named: bool, facts: Mapping[str, str]) -> Candidate | LeftOut:
        raw = listing.merged()
        if raw.get("unmetered") or not raw.get("usage"):
            return LeftOut(listing.id, "unmetered: price it with `wattle quote`")
        if raw.get("role") == "secondary":
            return LeftOut(listing.id, "a secondary tariff: give it as --controlled")
        try:
            tariff = load_tariff(listing.id, controlled=self._controlled, settings=facts)
        except MissingSetting as error:
            return LeftOut(listing.id, _reason(str(error).partition(". Its settings are")[0], listing.id))
        except WattleError as error:
            return LeftOut(listing.id, _reason(str(error), listing.id))
        if not set(self._customers) & set(_customers(tariff)):
            return LeftOut(listing.id, f"for {' or '.join(_customers(tariff))} customers")
        return Candidate(tariff, named)

    def compare(self, site: Site, bill: Callable[[Site, Tariff], SiteResult]) -> Comparison:
        tried = [each if isinstance(each, LeftOut) else _tried(each, site, bill) for each in self._entries]
        ranking = [each for each in tried if isinstance(each, Ranked)]
        ranking.sort(key=lambda each: each.result.total_cents)
        picks: dict[str, Ranked | None] = {}
        notes: list[str] = []
        for customer in self._customers:
            if suited := [each for each in ranking if customer in each.customers]:
                open_to = [each for each in suited if not each.barriers]
                picks[customer] = open_to[0] if open_to else None
                notes += _rebate_notes(open_to)
        left_out = [each for each in tried if isinstance(each, LeftOut)]
        return Comparison(site.nmi, self._controlled, ranking, picks, left_out, list(dict.fromkeys(notes)))


def _listings(names: Iterable[str]) -> dict[str, tuple[Listing, bool]]:
    """By id, each with whether it was named by itself."""
    found: dict[str, tuple[Listing, bool]] = {}
    for name in names:
        schedule = name.strip().lower().rstrip("/")
        if schedule in schedule_names():
            members = listings(schedule)
        else:
            members = listings(name) if schedule.endswith(".toml") else [find_listing(name)]
        for listing in members:
            if len(members) == 1 or listing.id not in found:
                found[listing.id] = listing, len(members) == 1
    return found


def _customers(tariff: Tariff) -> tuple[str, ...]:
    entry = tariff.primary.entry
    if entry.customers == "large":
        return CUSTOMERS[2:]
    return {True: CUSTOMERS[:1], False: CUSTOMERS[1:2], None: CUSTOMERS[:2]}[entry.residential]


def _tried(candidate: Candidate, site: Site, bill: Callable[[Site, Tariff], SiteResult]) -> Ranked | LeftOut:
    tariff, entry = candidate.tariff, candidate.tariff.primary.entry
    try:
        result = bill(site, tariff)
    except WattleError as error:
        return LeftOut(tariff.id, _reason(str(error).removeprefix(f"{site.title}: "), tariff.id))
    limits = list(annual_use_notes(tariff, result.bills))
    if limits and not candidate.named:
        return LeftOut(tariff.id, _reason(limits[0], tariff.id))
    barriers = {
        "obsolete": entry.obsolete,
        f"only for {entry.only_for}": entry.only_for,
        "supply is interrupted": entry.supply_window,
        "outside its annual limit": limits,
        "too many strikes": result.mypower and not result.mypower.eligible,
    }
    return Ranked(tariff, result, [barrier for barrier, applies in barriers.items() if applies])


def _rebate_notes(open_to: list[Ranked]) -> Iterable[str]:
    """Where the ranking of what was billed could mislead."""
    if not open_to:
        return

    def if_closed_cents(ranked: Ranked) -> int:
        mypower = ranked.result.mypower
        return ranked.result.total_cents - (mypower.accrued_cents if mypower else 0)

    pick, on_closing = open_to[0], min(open_to, key=if_closed_cents)
    if on_closing is not pick:
        yield (
            f"with the rebates earned but not yet paid, {on_closing.tariff.id} would be cheaper than "
            f"{pick.tariff.id}; --close-account counts them"
        )
    mypower = pick.result.mypower
    if mypower and not (mypower.strikes or mypower.at_stake_cents or pick.result.rebates_paid_cents):
        yield "the data has no days in a peak period, so it cannot show whether the site would stay eligible"
    elif mypower and (days := _measured_days(pick.result)) < _DAYS_IN_YEAR:
        yield f"the data covers {counted(days, 'day')}, not a year, so it may miss some strikes"


def _measured_days(result: SiteResult) -> int:
    return sum(bill.days - bill.missing_intervals // HALF_HOURS_PER_DAY for bill in result.bills)


def without_id(message: str, tariff_id: str, stand_in: str) -> str:
    """A message about one tariff, worded so that tariffs can share it."""
    return re.sub(rf"{re.escape(tariff_id)}(?![\w-]|\.\w)", stand_in, message.removeprefix(f"{tariff_id}: "))


def _reason(message: str, tariff_id: str) -> str:
    return without_id(message, tariff_id, "it").removeprefix("it ")
