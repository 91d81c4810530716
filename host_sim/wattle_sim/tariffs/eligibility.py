"""Which tariffs may be used, and used together."""

from dataclasses import dataclass

from wattle_sim.errors import WattleError
from wattle_sim.tariffs.listing import Listing
from wattle_sim.tariffs.schema import TariffEntry


@dataclass(frozen=True)
class Choice:
    """A tariff with a site's facts filled in."""

    listing: Listing
    entry: TariffEntry

    @property
    def id(self) -> str:
        return self.listing.id


def check_choices(
    primary: Choice, secondary: Choice | None, card_operated: bool, secondary_2: Choice | None = None
) -> None:
    if primary.entry.role == "secondary":
        raise WattleError(
            f"{primary.id} is a secondary tariff: give it as --controlled, beside a primary --tariff"
        )
    for choice in filter(None, (primary, secondary, secondary_2)):
        for refusal in choice.entry.refuse:
            raise WattleError(f"{choice.id}: {refusal.text}")
        if card_operated:
            _check_card(choice, is_primary=choice is primary)
    if secondary and secondary_2 and secondary.listing.table.prefix == secondary_2.listing.table.prefix:
        for one, other in ((secondary, secondary_2), (secondary_2, secondary)):
            if other.listing.key in one.entry.not_with:
                raise WattleError(f"{one.id} cannot be combined with {other.id}: the schedule forbids it")
    for choice in filter(None, (secondary, secondary_2)):
        _check_pair(primary, choice)
        if card_operated and primary.entry.card_operated and not primary.entry.residential:
            raise WattleError(f"a card-operated meter on {primary.id} cannot have a secondary tariff")


def _check_card(choice: Choice, is_primary: bool) -> None:
    """A table that marks some tariffs for card-operated meters rules out the rest."""
    for charge in choice.entry.charges:
        if not charge.card_operated:
            raise WattleError(f"{choice.id}: a card-operated meter does not have this charge: {charge.label}")
    table = choice.listing.table
    allowed = [table.prefix + key for key, entry in table.tariffs.items() if entry.get("card_operated")]
    if allowed and not (choice.entry.card_operated and (choice.entry.role == "primary" or not is_primary)):
        role = "primary" if is_primary else "secondary"
        raise WattleError(
            f"a card-operated meter cannot have {choice.id} as its {role} tariff; "
            f"it may use {', '.join(allowed)}"
        )


def _check_pair(primary: Choice, secondary: Choice) -> None:
    pair = f"{secondary.id} cannot be combined with {primary.id}"
    if secondary.entry.role == "primary":
        raise WattleError(f"{pair}: both are primary tariffs, and --controlled takes a secondary one")
    if secondary.id == primary.id:
        raise WattleError(f"{secondary.id} cannot be both the primary and the secondary tariff")
    if primary.listing.table.prefix != secondary.listing.table.prefix:
        if primary.listing.table.is_shipped and secondary.listing.table.is_shipped:
            raise WattleError(f"{pair}: they are from different schedules")
        return
    for one, other in ((secondary, primary), (primary, secondary)):
        if other.listing.key in one.entry.not_with:
            raise WattleError(f"{pair}: the schedule forbids it")
        if one.entry.only_with and other.listing.key not in one.entry.only_with:
            raise WattleError(f"{pair}: {one.id} is only available with {', '.join(one.entry.only_with)}")
    sizes = (secondary.entry.customers, primary.entry.customers)
    if all(sizes) and sizes[0] != sizes[1]:
        raise WattleError(f"{pair}: the first is for {sizes[0]} customers and the second for {sizes[1]}")
