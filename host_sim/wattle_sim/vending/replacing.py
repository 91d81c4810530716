"""Carrying an account from one meter to the one that takes its place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wattle.prepay import terms, tokens
from wattle_sim.errors import WattleError
from wattle_sim.formatting import dollars
from wattle_sim.vending import closing_codes
from wattle_sim.vending.acts import Act
from wattle_sim.vending.ledger import REINSTATED, Evidence, Fate, IssuedAct, LedgerMeter, Sale, Source
from wattle_sim.vending.office import Office, Scheme
from wattle_sim.vending.reconciling import OUTSTANDING, States

_MOST_LISTED = 12


@dataclass(frozen=True)
class Known:
    """What the operator knows of the old meter. It comes before the ledger's evidence."""

    closing_code: str = ""
    balance_cents: int | None = None
    debt_cents: int | None = None
    unused: Sequence[int] = ()  # a lone 0 says that none is
    merge: bool = False  # the new meter's account is this household's too


def replace_meter(
    office: Office, old_serial: str, new_serial: str, known: Known, defaults: Mapping[str, Any], reason: str
) -> list[IssuedAct | Sale]:
    """Asked again, it gives the same tokens. `defaults` are the settings that need no carrying."""
    old, new, ledger = office.meter(old_serial), office.meter_in_service(new_serial), office.ledger
    if old.replaced_by == new.serial:
        office.warnings.append("this replacement was made before: these are the same tokens, which work once")
        return _carried(office, old, new)
    office.meter_in_service(old.serial)
    if old.serial == new.serial:
        raise WattleError("a meter cannot replace itself")
    if not known.merge and _is_occupied(office, new):
        raise WattleError(
            f"meter {new.serial} already has an account. Check both serials: the old one goes first. "
            "If it is the same household's, give --merge"
        )
    evidence = _evidence(office, old, known)
    unused = [
        sale
        for sale in ledger.sales(old.serial)
        if sale.counter in known.unused
        or (_is_open(sale, evidence.unspent, evidence.highest) and sale.counter > old.void_up_to)
    ]
    if missing := set(known.unused) - {0} - {sale.counter for sale in unused if sale.fate != Fate.TAKEN}:
        raise WattleError(
            f"--unused {min(missing)}: meter {old.serial} has taken that token, or it was never sold"
        )
    unentered = [
        each
        for each in ledger.acts(old.serial)
        if each.act.cents and each.counter > old.service_void_up_to
        if _is_open(each, evidence.service_unspent, evidence.service_highest)
    ]
    cents = evidence.balance_cents + sum(each.act.cents for each in unentered)
    if new.scheme == Scheme.OUTSIDE:  # we cannot sell for it
        cents += sum(sale.cents for sale in unused)
    acts = [*_settings(office, old, known, defaults), *([Act.adjustment(cents)] if cents else [])]
    if office.is_vacant(new.serial):
        acts.insert(0, Act.of(terms.MOVE_IN, ledger.moves(new.serial)[-1].act.number))
    for act in acts:
        ledger.issue(new.serial, act, reason or f"replaces {old.serial}", carried_from=old.serial)
    for sale in unused if new.scheme != Scheme.OUTSIDE else ():
        for sold_cents in range(0, sale.cents, tokens.MAX_CENTS):
            ledger.sell(new.serial, min(tokens.MAX_CENTS, sale.cents - sold_cents), carried_from=old.serial)
    ledger.mark([*unused, *unentered], Fate.REISSUED)
    ledger.update(old.serial, replaced_by=new.serial)
    if evidence.source != Source.CLOSING_CODE:
        office.warnings.append(
            f"meter {old.serial} has not moved out: take it away, or its tokens will work twice"
        )
    return _carried(office, old, new)


def _is_occupied(office: Office, meter: LedgerMeter) -> bool:
    _, sold_before = office.beginning(meter.serial, meter.last_service_counter)
    sales = [sale for sale in office.ledger.sales(meter.serial) if sale.counter > sold_before]
    issued: list[IssuedAct | Sale] = [
        *sales,
        *(each for each in office.ledger.acts(meter.serial) if each.carried_from),
    ]
    live = [
        each
        for each in issued
        if each.fate == Fate.TAKEN or not (each.carried_from or "").endswith(REINSTATED)
    ]
    return bool(live) and not office.is_vacant(meter.serial)


def reinstate(office: Office, serial: str) -> None:
    """Undoes a replacement, or else a move-out that has not been entered."""
    meter = office.meter(serial)
    if meter.replaced_by:
        office.ledger.undo_replacement(meter.serial, tokens_revive=not office.is_vacant(serial))
        office.warnings.append(
            f"the tokens made for {meter.replaced_by} still work: destroy any that are not due"
        )
    elif office.is_vacant(serial) and not (move := office.ledger.moves(serial)[-1]).fate:
        office.ledger.mark([move], Fate.CANCELLED)
        office.warnings.append(
            f"the move-out is cancelled, but its token (act {move.counter}) still works: destroy it"
        )
    else:
        raise WattleError(f"meter {meter.serial} has not been replaced, and has no move-out waiting")


def _carried(office: Office, old: LedgerMeter, new: LedgerMeter) -> list[IssuedAct | Sale]:
    issued: list[IssuedAct | Sale] = [*office.ledger.acts(new.serial), *office.ledger.sales(new.serial)]
    return [each for each in issued if each.carried_from == old.serial]


def _is_open(issued: Sale | IssuedAct, unspent: list[int], highest: int) -> bool:
    """Whether the balance in the evidence is without it, though a later card may show that it was taken."""
    counters = [issued.counter] if isinstance(issued, Sale) else issued.counters
    return any(counter > highest or counter in unspent for counter in counters)


def _evidence(office: Office, old: LedgerMeter, known: Known) -> Evidence:
    """The last that there is of the present occupant's account."""
    ledger = office.ledger
    began_at, sold_before = office.beginning(old.serial, old.last_service_counter)
    if known.closing_code:
        settlement = closing_codes.verify(office, old.serial, known.closing_code)
        if settlement.move.counter <= began_at:
            raise WattleError("that closing code is an earlier occupant's")
        if settlement.move.fate == Fate.SETTLED:
            office.warnings.append("this account was settled at its move-out: do not pay that refund as well")
    found = [each for each in ledger.evidence(old.serial) if each.occupancy >= began_at]
    if known.balance_cents is not None:
        _ask_about_tokens(office, old, known, found[-1] if found else None)
        return Evidence(
            "the operator", None, began_at, known.balance_cents, old.last_counter, old.last_service_counter
        )
    if not found:
        if old.last_counter > sold_before or old.scheme == Scheme.OUTSIDE:
            raise WattleError(
                f"nothing shows the balance of meter {old.serial}. Give its closing code, or a read-out or "
                "a card to `wattle vend reconcile` first, or give --balance"
            )
        return Evidence("the ledger", None, began_at, 0, sold_before, began_at)
    last = found[-1]
    if last.flags:
        raise WattleError(f"meter {old.serial} {last.flags[0]}: give the balance to carry over, as --balance")
    if (
        not known.closing_code
        and office.is_vacant(old.serial)
        and ledger.moves(old.serial)[-1].fate == Fate.SETTLED
    ):
        raise WattleError(
            f"the account on meter {old.serial} has been settled. Give --balance 0 --debt 0 to carry "
            "only its settings, or its closing code if nothing was paid"
        )
    office.warnings.append(
        f"carrying {dollars(last.balance_cents)}, from the {last.source}"
        + (f" of {last.at}" if last.at else "")
    )
    return last


def _ask_about_tokens(office: Office, old: LedgerMeter, known: Known, last: Evidence | None) -> None:
    """Only the operator knows whether a balance that they give has these in it."""
    states = States(office)
    sales = [sale for sale in office.ledger.sales(old.serial) if states.of(sale) == OUTSTANDING]
    if sales and not known.unused:
        listed = ", ".join(f"{sale.counter} ({dollars(sale.cents)})" for sale in sales[-_MOST_LISTED:])
        seen = f"the last {last.source} does not show" if last else "nothing shows"
        raise WattleError(
            f"{seen} that meter {old.serial} took these tokens: {listed}. Give --unused COUNTER for each "
            "that is to be reissued, or --unused 0 if all are in that balance"
        )
    for each in office.ledger.acts(old.serial):
        if each.act.cents and states.of(each) == OUTSTANDING:
            office.warnings.append(
                f"act {each.counter} ({each.act}) is not carried; issue it again if it is due"
            )


def _settings(office: Office, old: LedgerMeter, known: Known, defaults: Mapping[str, Any]) -> list[Act]:
    """What the meter has shown, and over that what tokens have set, whether or not they were entered."""
    began_at, _ = office.beginning(old.serial, old.last_service_counter)
    shown: dict[str, int | str] = {}
    debt_cents, debt_seen_at, debt_unspent = None, 0, list[int]()
    for each in office.ledger.evidence(old.serial):
        ours = each.occupancy >= began_at
        shown |= {
            name: value
            for name, value in each.settings.items()
            if ours or Act.setting(name, value).code not in terms.PERSONAL
        }
        if ours and each.debt_cents is not None:
            debt_cents, debt_seen_at, debt_unspent = (
                each.debt_cents,
                each.service_highest,
                each.service_unspent,
            )
    standing = office.standing(old.serial, of_leaver=True)
    if (debt := standing.get("debt_cents")) and _is_open(debt, debt_unspent, debt_seen_at):
        debt_cents = debt.act.number
        if debt_cents and known.debt_cents is None:
            office.warnings.append(
                f"all {dollars(debt_cents)} of debt is carried; if some was repaid, `vend set` it"
            )
    debt_cents = debt_cents if known.debt_cents is None else known.debt_cents
    acts = {name: Act.setting(name, value) for name, value in shown.items() if value != defaults.get(name, 0)}
    acts |= {name: each.act for name, each in standing.items()}
    # Always given, since the new meter may have been built with the whole of the old one's debt.
    acts["debt_cents"] = Act.setting("debt_cents", debt_cents or 0)
    if debt_cents is None:
        office.warnings.append(f"nothing shows a debt on meter {old.serial}, so none is carried")
    if "warn_cents" not in shown:
        office.warnings.append(
            f"settings that were flashed are not carried: build the new meter as {old.serial} was built"
        )
    return [acts[name] for name in sorted(acts, key=lambda name: name != "life_support")]
