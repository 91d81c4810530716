"""One tariff taking over from another."""

from dataclasses import dataclass, replace
from datetime import date
from functools import partial

from wattle_sim.errors import WattleError
from wattle_sim.intervals.site import Site
from wattle_sim.tariffs.tariff import Tariff, load_tariff, settings_taken


@dataclass(frozen=True)
class TariffChange:
    """New rates from the day `on`. If they reached the account later, on `applied`, the bill that holds
    the change is charged at the lower of the two results (WA by-law 11)."""

    tariff: Tariff
    on: date
    applied: date | None = None

    def for_site(self, site: Site) -> "TariffChange":
        return replace(self, tariff=self.tariff.for_site(site))


def tariff_and_change(
    tariff: str,
    controlled: str | None,
    facts: dict[str, str],
    fees: list[str] | None,
    change_to: str | None,
    change_on: date | None,
    change_applied: date | None,
    controlled_2: str | None = None,
) -> tuple[Tariff, TariffChange | None]:
    """Across a change, each tariff gets the site facts that it takes."""
    load_with_terms = partial(load_tariff, controlled=controlled, controlled_2=controlled_2, fees=fees or ())
    if not (change_to and change_on):
        if change_to or change_on or change_applied:
            raise WattleError("a change of tariff needs both --change-to and --change-on")
        return load_with_terms(tariff, settings=facts), None

    def load(own: str, other: str) -> Tariff:
        others_only = settings_taken(other).keys() - settings_taken(own, controlled, controlled_2).keys()
        settings = {key: value for key, value in facts.items() if key not in others_only}
        return load_with_terms(own, settings=settings)

    return load(tariff, change_to), TariffChange(load(change_to, tariff), change_on, change_applied)
