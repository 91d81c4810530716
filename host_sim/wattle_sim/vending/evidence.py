"""Taking read-outs and card receipts into the ledger, and checking them against what was issued."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from wattle.prepay import card_layout
from wattle.prepay.book import WINDOW
from wattle.prepay.terms import SETTINGS
from wattle_sim.errors import WattleError
from wattle_sim.formatting import dollars
from wattle_sim.text_files import read_text
from wattle_sim.vending import cards, closing_codes
from wattle_sim.vending.acts import MOVES
from wattle_sim.vending.ledger import Evidence, Fate, LedgerMeter, Sale, Source
from wattle_sim.vending.office import Office, Scheme

# Where a read-out from before the "account" object has these.
_REGISTERS = {
    "balance_cents": "C.54.1",
    "credit_added_cents": "C.54.2",
    "billed_cents": "C.54.3",
    "running_bill_cents": "C.54.4",
    "debt_recovered_cents": "C.54.5",
    "debt_left_cents": "C.54.6",
}
_TERMS_SPENT = ("billed_cents", "running_bill_cents", "debt_recovered_cents")


def take_file(office: Office, path: Path) -> None:
    """A card's image, or what `wattle read --json` printed."""
    with path.open("rb") as stream:
        is_card = stream.read(len(card_layout.MAGIC)) == card_layout.MAGIC
    try:
        if is_card:
            take_card(office, *cards.read_card(path))
        else:
            take_read_out(office, json.loads(read_text(path)))
    except WattleError as error:
        raise WattleError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except json.JSONDecodeError as error:
        raise WattleError(
            f"{path}, line {error.lineno}: is neither a card's image nor JSON: {error.msg}"
        ) from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise WattleError(
            f"{path}: is not a prepaid meter's registers, as `wattle read --json` prints them"
        ) from None


def take_card(office: Office, serial: str, image: bytes) -> None:
    ledger = office.ledger
    sales = {office.token_of(sale): sale for sale in ledger.sales(serial)}
    acts = {token: each for each in ledger.acts(serial) for token in office.tokens_of(each)}
    found = [each for each in cards.receipts(image, *office.token_keys(serial)) if each.at]
    if not found:
        office.warnings.append(f"a card for meter {serial} has no receipt on it")
    for receipt in found:
        token = cards.token_in(image, receipt.slot) or ""
        if receipt.outcome == "applied" and token in acts:
            ledger.mark([acts[token]], Fate.TAKEN)
        elif receipt.outcome in ("credited", "used") and token in sales:
            ledger.mark([sales[token]], Fate.TAKEN)
        if receipt.outcome == "credited":
            ledger.record(serial, _receipt_evidence(office, office.meter(serial), sales.get(token), receipt))


def _receipt_evidence(
    office: Office, meter: LedgerMeter, sale: Sale | None, receipt: cards.Receipt
) -> Evidence:
    """A receipt says nothing of other tokens. Those issued before its own are taken to have been entered."""
    counter = sale.counter if sale else meter.last_counter
    moves = [each for each in office.ledger.moves(meter.serial) if each.act.number < counter]
    before = [
        each.counters[-1]
        for each in office.ledger.acts(meter.serial)
        if not sale or each.issued_at <= sale.issued_at
    ]
    evidence = Evidence(
        Source.RECEIPT,
        receipt.at,
        moves[-1].counter if moves else 0,
        receipt.balance_cents or 0,
        counter,
        max(before, default=0),
    )
    if sale or meter.scheme == Scheme.OUTSIDE:
        return evidence
    return replace(evidence, flags=["took a token that was never sold"])


def _account(read_out: Mapping[str, Any]) -> dict[str, Any]:
    if account := read_out.get("account"):
        return dict(account)
    registers = read_out["registers"]
    amounts = {name: int(Decimal(registers[code]["value"]) * 100) for name, code in _REGISTERS.items()}
    return {**amounts, "supply": registers["C.54.12"]["value"]}


def _counters(text: str | None, void_up_to: int, highest: int) -> tuple[int, int, list[int]]:
    """The last void, the highest and the unspent. Firmware from before service tokens does not say."""
    if not text:
        return void_up_to, highest, []
    void, last, mask = text.split(",")
    return int(void), int(last), closing_codes.counters_in(int(mask, 16), int(last))


def _settings(text: str | None) -> dict[str, int | str]:
    values = zip(SETTINGS, (int(each, 16) for each in text.split(",")), strict=False) if text else ()
    return {name: f"{value:048b}" if name == "friendly_slots" else value for name, value in values}


def _cuts(events: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    cuts: list[dict[str, Any]] = []
    for event in events:
        if event["name"] == "disconnected":
            cuts.append({"from": str(event["at"])[:16], "minutes": None})
        elif event["name"] == "reconnected" and cuts:
            cuts[-1]["minutes"] = int(event["value"])
    return cuts


def _adding_up_to(cents: int, sales: Sequence[Sale]) -> list[Sale]:
    """Some of these sales, the newest if there is a choice; none if no choice of them makes that sum."""
    ways: dict[int, list[Sale]] = {0: []}
    for sale in reversed(sales[-WINDOW:]):
        for total, way in list(ways.items()):
            if total + sale.cents <= cents:
                ways.setdefault(total + sale.cents, [*way, sale])
        if cents in ways:
            return ways[cents]
    return []


def take_read_out(office: Office, read_out: Mapping[str, Any]) -> None:
    meter, ledger, account = office.meter(read_out["serial"]), office.ledger, _account(read_out)
    added_cents, adjusted_cents = int(account["credit_added_cents"]), int(account.get("adjusted_cents") or 0)
    void, highest, unspent = _counters(account.get("credit_tokens"), meter.void_up_to, meter.last_counter)
    service_void, service_highest, service_unspent = _counters(account.get("service_tokens"), 0, 0)

    reached = [each for each in ledger.acts(meter.serial) if each.counters[-1] <= service_highest]
    entered = [each for each in reached if not set(each.counters) & set(service_unspent)]
    # Behind the window a token is presumed entered, but not one that was cancelled.
    seen_after = max(service_void, service_highest - WINDOW)
    entered = [each for each in entered if each.fate != Fate.CANCELLED or each.counter > seen_after]
    occupancy = max((each.counter for each in entered if each.act.code in MOVES), default=0)
    began_at, sold_before = office.beginning(meter.serial, occupancy)
    ledger.mark([each for each in entered if each.counter >= max(began_at, service_void + 1)], Fate.TAKEN)

    sales = ledger.sales(meter.serial)
    spent = [sale for sale in sales if sold_before < sale.counter <= highest and sale.counter not in unspent]
    unsold_cents = (added_cents - sum(sale.cents for sale in spent)) * (meter.scheme != Scheme.OUTSIDE)
    if unsold_cents:
        spent = [sale for sale in spent if sale.counter > void]
    if (short_cents := sum(sale.cents for sale in spent) - added_cents) > 0:
        # Some lapsed behind the window unspent, or the meter does not say which it has taken.
        unsure = [
            sale for sale in spent if not account.get("credit_tokens") or sale.counter <= highest - WINDOW
        ]
        unspent += [sale.counter for sale in _adding_up_to(short_cents, unsure)]
    ledger.mark([sale for sale in spent if sale.counter not in unspent], Fate.TAKEN)

    allowed_cents = sum(max(0, each.act.cents) for each in reached if each.counter > began_at)
    worked_cents = added_cents + adjusted_cents - sum(int(account[term]) for term in _TERMS_SPENT)
    excesses = {
        "credit than was sold": unsold_cents,
        "in adjustments than was issued": adjusted_cents - allowed_cents,
        "than its credit less its bills": int(account["balance_cents"]) - worked_cents,
    }
    flags = [f"holds {dollars(cents)} more {what}" for what, cents in excesses.items() if cents > 0]
    if service_highest > meter.last_service_counter:
        flags.append(f"took service token {service_highest}, which was never issued")
    cuts = _cuts(read_out.get("events") or ())
    evidence = Evidence(
        Source.READ_OUT,
        datetime.fromisoformat(read_out["clock"]).isoformat()[:19],
        occupancy,
        int(account["balance_cents"]),
        highest,
        service_highest,
        unspent,
        service_unspent,
        int(account["debt_left_cents"]),
        _settings(account.get("settings")),
        max(0, unsold_cents),
        flags,
        str(account["supply"]),
        int(account.get("disconnections") or len(cuts)),
        int(account.get("disconnected_minutes") or sum(cut["minutes"] or 0 for cut in cuts)),
        cuts,
    )
    ledger.record(meter.serial, evidence)
    if account.get("closing_code") and not flags:
        closing_codes.verify(office, meter.serial, account["closing_code"])
