"""Verifying a closing code, and what it leaves to refund or to collect."""

import re
from dataclasses import dataclass
from hmac import compare_digest

from wattle.core.codec import Reader
from wattle.prepay import closing, terms
from wattle_sim.errors import WattleError
from wattle_sim.vending.acts import MOVES
from wattle_sim.vending.ledger import Evidence, Fate, IssuedAct, Sale, Source
from wattle_sim.vending.office import Office, Scheme
from wattle_sim.vending.servicing import digits_of

_NUMBERS = 6


@dataclass(frozen=True)
class Settlement:
    serial: str
    move: IssuedAct
    evidence: Evidence
    unused: list[Sale]
    unentered: list[IssuedAct]  # adjustments

    @property
    def refund_cents(self) -> int:
        """Negative where the customer owes."""
        waiting = sum(sale.cents for sale in self.unused) + sum(each.act.cents for each in self.unentered)
        return self.evidence.balance_cents + waiting - (self.evidence.debt_cents or 0)


def counters_in(mask: int, highest: int) -> list[int]:
    return [highest - bit for bit in reversed(range(mask.bit_length())) if mask >> bit & 1]


def _numbers(key: bytes, counter: int, code: str) -> list[int] | None:
    check, masked = code[: closing.CHECK_DIGITS], code[closing.CHECK_DIGITS :]
    body = (int(masked) - closing.mask_of(key, counter, check, len(masked))) % 10 ** len(masked)
    if not compare_digest(check, closing.check_of(key, counter, body)):
        return None
    reader = Reader(body.to_bytes(len(masked) + _NUMBERS, "little"))
    return [reader.big_number() for _ in range(_NUMBERS)]


def _decoded(office: Office, serial: str, code: str) -> tuple[IssuedAct, list[int]]:
    moves = [each for each in office.ledger.acts(serial) if each.act.code in MOVES]  # cancelled ones too
    keys = office.token_keys(serial)
    if not moves:
        raise WattleError(f"meter {serial} has had no move-out, so it has no closing code")
    if not re.fullmatch("(?:[0-9]{4}){3,18}", code):
        raise WattleError(f"a closing code is 12 or more digits, in fours; this has {len(code)} characters")
    for move in reversed(moves):
        for key in keys[move.generation :]:
            if numbers := _numbers(key, move.counter, code):
                return move, numbers
    raise WattleError(f"that is not a closing code of meter {serial}: have it read out again")


def verify(office: Office, serial: str, code: str) -> Settlement:
    """Records what the code shows."""
    meter, ledger = office.meter(serial), office.ledger
    move, numbers = _decoded(office, meter.serial, digits_of(code))
    balance_cents, debt_cents, ahead, unspent, service_unspent, life_support = numbers
    last_sold = move.act.number
    highest = last_sold + ahead
    evidence = Evidence(
        Source.CLOSING_CODE,
        None,
        move.counter - (move.act.code == terms.MOVE_IN),  # a move-in's code is of the account before it
        balance_cents,
        max(highest, last_sold),
        move.counters[-1],
        [*counters_in(unspent, highest), *range(highest + 1, last_sold + 1)],
        counters_in(service_unspent, move.counter),
        debt_cents,
        {"life_support": 1} if life_support else {},
        flags=[f"took token {highest}, which was never sold"]
        * (highest > meter.last_counter and meter.scheme != Scheme.OUTSIDE),
    )
    began_at, sold_before = office.beginning(serial, move.counter - 1)
    # What a restart voided may or may not have been used.
    since = max(sold_before, meter.void_up_to * (meter.void_up_to <= highest))
    began_at = max(began_at, (meter.service_void_up_to + 1) * (meter.service_void_up_to < move.counter))
    sales, acts = ledger.sales(serial), ledger.acts(serial)
    unused = [sale for sale in sales if sale.counter in evidence.unspent]
    unentered = [each for each in acts if set(each.counters) & set(evidence.service_unspent)]
    ledger.mark(
        [sale for sale in sales if since < sale.counter <= highest and sale not in unused], Fate.TAKEN
    )
    ledger.mark(
        [each for each in acts if began_at <= each.counter <= move.counter and each not in unentered],
        Fate.TAKEN,
    )
    unentered = [each for each in unentered if each.act.cents]
    ledger.mark([*unused, *unentered], Fate.UNUSED)
    ledger.record(serial, evidence)
    return Settlement(meter.serial, move, evidence, unused, unentered)


def settle(office: Office, serial: str, code: str) -> Settlement:
    """As `verify`, for an account that is to be paid out or collected."""
    meter, settlement = office.meter(serial), verify(office, serial, code)
    if meter.replaced_by and settlement.move.counter == office.ledger.moves(serial)[-1].counter:
        raise WattleError(
            f"this account was carried over to meter {meter.replaced_by}, so nothing is refunded"
        )
    if settlement.move.fate == Fate.SETTLED:
        office.warnings.append("this closing code has been settled before: do not pay it twice")
    office.warnings += settlement.evidence.flags
    if office.is_vacant(serial) and meter.last_counter > settlement.evidence.highest:
        office.warnings.append(
            f"tokens from counter {settlement.evidence.highest + 1} on were sold after the move-out "
            "was issued: they are not in this refund, and work for the next occupant"
        )
    office.ledger.mark([settlement.move], Fate.SETTLED)
    return settlement
