"""What was sold, set against what meters have shown."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from wattle_sim.vending.ledger import Fate, IssuedAct, LedgerMeter, Sale, Source
from wattle_sim.vending.office import Office

OUTSTANDING = "outstanding"
VOID = "void"  # by a restart or a move-out, and nothing shows whether it had been used


@dataclass(frozen=True)
class Standing:
    """Credit sold is taken, outstanding, unused at a move-out, reissued or void. Taken adds any unsold."""

    serial: str
    sold_cents: int
    taken_cents: int
    outstanding_cents: int
    unused_cents: int
    reissued_cents: int
    void_cents: int
    unsold_cents: int
    adjusted_cents: int
    balance_cents: int | None
    debt_cents: int | None
    evidence: str | None
    evidence_at: str | None
    supply: str | None
    disconnections: int
    disconnected_minutes: int
    replaced_by: str | None
    flags: list[str]
    self_disconnections: list[dict[str, Any]]


class States:
    """What has become of each token."""

    def __init__(self, office: Office) -> None:
        self._office = office
        self._limits: dict[str, tuple[LedgerMeter, int, int]] = {}

    def of(self, issued: Sale | IssuedAct) -> str:
        if issued.fate:
            return issued.fate
        if issued.serial not in self._limits:
            moves = self._office.ledger.moves(issued.serial)
            moved = (moves[-1].act.number, moves[-1].counter) if moves else (0, 0)
            self._limits[issued.serial] = self._office.meter(issued.serial), *moved
        meter, last_sold, moved_at = self._limits[issued.serial]
        if isinstance(issued, Sale):
            void_up_to = max(meter.void_up_to, last_sold)
        else:
            void_up_to = max(meter.service_void_up_to, moved_at if issued.act.cents else 0)
        return VOID if issued.counter <= void_up_to or meter.replaced_by else OUTSTANDING

    def is_void(self, issued: Sale | IssuedAct) -> bool:
        return self.of(issued) in (VOID, Fate.UNUSED, Fate.REISSUED)


def standings(office: Office) -> list[Standing]:
    states = States(office)
    return [_standing(office, states, meter) for meter in office.ledger.meters()]


def _standing(office: Office, states: States, meter: LedgerMeter) -> Standing:
    cents = Counter[str]()
    for sale in office.ledger.sales(meter.serial):
        cents[states.of(sale)] += sale.cents
    evidence = office.ledger.evidence(meter.serial)
    last = evidence[-1] if evidence else None
    read = next((each for each in reversed(evidence) if each.source == Source.READ_OUT), None)
    # A later read-out clears a flag, but a receipt, which shows less, does not.
    flags = [flag for each in evidence[evidence.index(read) if read else 0 :] for flag in each.flags]
    unsold_cents = read.unsold_cents if read else 0
    return Standing(
        meter.serial,
        cents.total(),
        cents[Fate.TAKEN] + unsold_cents,
        cents[OUTSTANDING],
        cents[Fate.UNUSED],
        cents[Fate.REISSUED],
        cents[VOID],
        unsold_cents,
        sum(each.act.cents for each in office.ledger.acts(meter.serial)),
        last.balance_cents if last else None,
        last.debt_cents if last else None,
        last.source if last else None,
        last.at if last else None,
        read.supply if read else None,
        read.disconnections if read else 0,
        read.disconnected_minutes if read else 0,
        meter.replaced_by,
        list(dict.fromkeys(flags)),
        read.cuts if read else [],
    )


def local_day(sale: Sale) -> str:
    """A day's takings end at the till's own midnight."""
    return datetime.fromisoformat(sale.issued_at).astimezone().date().isoformat()


def totals(sales: Iterable[tuple[str, Sale]], states: States, name: str) -> list[dict[str, Any]]:
    """By the label that comes with each sale. A reissued token was paid for once, so it counts once."""
    rows: dict[str, dict[str, Any]] = {}
    for label, sale in sales:
        if not sale.carried_from:
            row = rows.setdefault(label, {name: label, "tokens": 0, "cents": 0, "void_cents": 0})
            row["tokens"] += 1
            row["cents"] += sale.cents
            row["void_cents"] += sale.cents * states.is_void(sale)
    return [rows[label] for label in sorted(rows)]
