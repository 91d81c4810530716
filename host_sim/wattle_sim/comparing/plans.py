"""Ranking the published plans of a market on one site's load, on all cores."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from wattle_sim.comparing.market import FAULTY, Market, Offer, Unranked
from wattle_sim.comparing.tariffs import Biller, Circuits, reason_of
from wattle_sim.errors import WattleError
from wattle_sim.fleet.dispatch import follow_parent
from wattle_sim.fleet.run import cores
from wattle_sim.intervals.site import Site
from wattle_sim.results import SiteResult
from wattle_sim.tariffs import Tariff, load_tariff
from wattle_sim.tariffs.plans.documents import plain
from wattle_sim.tariffs.plans.extras import CONDITIONAL_DISCOUNTS
from wattle_sim.tariffs.plans.offering import eligibility_texts
from wattle_sim.tariffs.plans.translation import translated
from wattle_sim.tariffs.schema import Setting
from wattle_sim.tariffs.settings import MissingSetting, check_keys
from wattle_sim.tariffs.tables import listing_of
from wattle_sim.tariffs.tariff import settings_taken

# About a fifth of a second of work: enough to repay sending it, and starting a pool for it.
_BATCH_PLANS = 50
# An image holds its tariff's name.
_ONE_NAME = "plan.json"


@dataclass(frozen=True)
class RankedPlan:
    """`conditional_total_cents` is with every conditional percentage discount earned."""

    tariff: str  # its file
    plan_id: str
    brand: str
    name: str
    total_cents: int
    conditional_total_cents: int
    rates: str
    only_for: str
    eligibility: list[str]
    distributors: list[str]
    cautions: list[str]


@dataclass(frozen=True)
class PlanRanking:
    """`ranking` runs from the cheapest without conditional discounts."""

    nmi: str
    market: Market
    ranking: list[RankedPlan]
    unranked: list[Unranked]
    cheapest: SiteResult | None
    site_notes: list[str]

    def with_discounts(self) -> list[RankedPlan]:
        return sorted(self.ranking, key=lambda plan: plan.conditional_total_cents)

    def left_out(self) -> dict[str, int]:
        counts = self.market.passed_over + Counter(each.reason for each in self.unranked)
        return dict(counts.most_common())

    def as_json(self, most: int | None = None) -> dict[str, Any]:
        bills = self.cheapest.bills if self.cheapest else None
        best = {plan.plan_id for plan in self.ranking[:most] + self.with_discounts()[:most]}
        return {
            "nmi": self.nmi,
            "from": bills[0].first_day.isoformat() if bills else None,
            "to": bills[-1].last_day.isoformat() if bills else None,
            "postcode": f"{self.market.customer.postcode:04}",
            "offered_on": self.market.customer.day.isoformat(),
            "ranked": len(self.ranking),
            "ranking": [asdict(plan) for plan in self.ranking if plan.plan_id in best],
            "left_out_counts": self.left_out(),
            "left_out": [{"tariff": each.file, "reason": each.detail} for each in self.unranked],
            "notes": self.warnings() + self.notes(),
        }

    def warnings(self) -> list[str]:
        return self.cheapest.warnings if self.cheapest else []

    def notes(self) -> list[str]:
        notes = []
        if len(networks := self.market.networks()) > 1:
            notes.append(
                f"the postcode is on more than one network ({', '.join(networks)}), and a site can take only "
                "its own network's plans: choose with --distributor"
            )
        if self.cheapest and (days := sum(bill.days for bill in self.cheapest.bills)) < 365:
            notes.append(f"the data covers {days} of a year's days, and other seasons may rank differently")
        return self.site_notes + notes


@dataclass(frozen=True)
class PlanPricer:
    """All that a worker needs. Each plan gets the `facts` that it takes."""

    site: Site
    bill: Biller
    circuits: Circuits
    facts: Mapping[str, str]
    _cents_by_image: dict[bytes, int] = field(default_factory=dict)

    def price_all(self, offers: list[Offer]) -> list[RankedPlan | Unranked]:
        return list(map(self.price, offers))

    def price(self, offer: Offer) -> RankedPlan | Unranked:
        try:
            table = translated(offer.plan)
        except WattleError as error:
            return Unranked(offer.file, FAULTY, str(error))
        tariff = table["tariffs"]["plan"]
        try:
            total_cents = conditional_cents = self._total_cents(self.tariff(table))
            if CONDITIONAL_DISCOUNTS in table.get("settings", ()):
                conditional_cents = self._total_cents(self.tariff(table, conditional=True))
        except WattleError as error:
            if fault := re.search(
                r"data\.electricityContract.*", str(error)
            ):  # in a circuit that this site has
                return Unranked(offer.file, FAULTY, fault[0])
            reason = (
                "needs a setting" if isinstance(error, MissingSetting) else "cannot bill this site's data"
            )
            return Unranked(offer.file, reason, reason_of(error, _ONE_NAME, self.site))
        return RankedPlan(
            plan_id=plain(offer.plan.plan_id, 80),
            tariff=offer.file,
            brand=plain(offer.plan.brand_name, 60),
            name=table["schedule"]["name"],
            total_cents=total_cents,
            conditional_total_cents=conditional_cents,
            rates=_rates(tariff),
            only_for=tariff.get("only_for", ""),
            eligibility=eligibility_texts(offer.plan),
            distributors=[plain(name, 60) for name in offer.plan.geography.distributors],
            cautions=[text.replace("{{", "{").replace("}}", "}") for text in tariff["cautions"]],
        )

    def tariff(self, table: dict[str, Any], conditional: bool = False) -> Tariff:
        listing = listing_of(table, _ONE_NAME)
        taken = settings_taken(listing, *self.circuits) if self.facts else table.get("settings", ())
        facts = {**self.facts, CONDITIONAL_DISCOUNTS: conditional}
        settings = {key: value for key, value in facts.items() if key in taken}
        first, second = self.circuits
        return load_tariff(listing, controlled=first, controlled_2=second, settings=settings)

    def _total_cents(self, tariff: Tariff) -> int:
        """Most plans repeat another's prices. Equal images give equal bills, so each is replayed once."""
        image = tariff.for_site(self.site).image(self.site.first_day, self.site.last_day)
        if image not in self._cents_by_image:
            self._cents_by_image[image] = self.bill(self.site, tariff).total_cents
        return self._cents_by_image[image]


def _rates(tariff: dict[str, Any]) -> str:
    """What decides the meter that a plan needs."""
    is_timed = any(band.keys() & {"days", "times"} for band in tariff["usage"])
    extras = [
        word for key, word in (("demand", "demand"), ("controlled", "controlled load")) if key in tariff
    ]
    return ", ".join(["time of use" if is_timed else "single rate", *extras])


def check_terms(market: Market, circuits: Circuits, facts: Mapping[str, str]) -> None:
    """An unknown secondary tariff, or a fact that no plan on offer takes, is the user's mistake."""
    taken: dict[str, Setting] = {}
    for secondary in filter(None, circuits):
        taken |= settings_taken(secondary)
    for offer in market.offers:
        if facts.keys() <= taken.keys():
            return
        with suppress(WattleError):
            taken |= listing_of(translated(offer.plan), offer.file).settings()
    if market.offers:
        check_keys(facts, taken, "this comparison")


def rank_plans(
    market: Market,
    pricer: PlanPricer,
    jobs: int | None = None,
    on_batch: Callable[[int], None] = lambda _: None,
) -> PlanRanking:
    """`on_batch` is told how many more plans are done."""
    outcomes: list[RankedPlan | Unranked] = []
    for batch in _priced(market.offers, pricer, jobs or cores()):
        outcomes += batch
        on_batch(len(batch))
    ranking = [each for each in outcomes if isinstance(each, RankedPlan)]
    ranking.sort(key=lambda plan: (plan.total_cents, plan.conditional_total_cents, plan.rates, plan.plan_id))
    unranked = market.unreadable + [each for each in outcomes if isinstance(each, Unranked)]
    best = next((offer for offer in market.offers if ranking and offer.file == ranking[0].tariff), None)
    cheapest = best and pricer.bill(pricer.site, pricer.tariff(translated(best.plan)))
    return PlanRanking(pricer.site.nmi, market, ranking, unranked, cheapest, pricer.site.notes)


def _priced(offers: list[Offer], pricer: PlanPricer, jobs: int) -> Iterator[list[RankedPlan | Unranked]]:
    batches = [offers[start : start + _BATCH_PLANS] for start in range(0, len(offers), _BATCH_PLANS)]
    if min(jobs, len(batches)) < 2:
        yield from map(pricer.price_all, batches)
        return
    pool = ProcessPoolExecutor(min(jobs, len(batches)), initializer=_start_worker, initargs=(pricer,))
    try:
        yield from pool.map(_price_in_worker, batches)
    except BrokenExecutor:
        raise WattleError("a worker died, perhaps for want of memory: try again with --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)


# A worker keeps its pricer, and so the totals that it has found, from one batch to the next.
_worker_pricer: PlanPricer


def _start_worker(pricer: PlanPricer) -> None:
    global _worker_pricer
    _worker_pricer = pricer
    follow_parent()


def _price_in_worker(offers: list[Offer]) -> list[RankedPlan | Unranked]:
    return _worker_pricer.price_all(offers)
