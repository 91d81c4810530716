"""The record of meters, of every counter issued, and of what meters have shown. It holds no key or token."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from wattle.prepay.tokens import MAX_COUNTER
from wattle_sim.errors import WattleError
from wattle_sim.vending.acts import MOVES, Act

REINSTATED = ", reinstated"  # after the serial number in `carried_from`


class Fate(StrEnum):
    """What is known to have become of a token."""

    TAKEN = "taken"
    UNUSED = "unused"  # when its occupant moved out, so it counts in their refund
    REISSUED = "reissued"  # for the meter that replaced its own
    CANCELLED = "cancelled"  # a move-out that was issued by mistake
    SETTLED = "settled"  # a move-out whose refund or debt has been worked out


class Source(StrEnum):
    READ_OUT = "read-out"
    RECEIPT = "receipt"
    CLOSING_CODE = "closing code"


@dataclass(frozen=True)
class LedgerMeter:
    serial: str
    scheme: str
    last_counter: int
    void_up_to: int  # by a restart
    last_service_counter: int
    service_void_up_to: int
    generation: int  # how many times its keys have been changed
    replaced_by: str | None


@dataclass(frozen=True)
class Sale:
    serial: str
    counter: int
    cents: int
    issued_at: str
    reference: str | None
    generation: int
    carried_from: str | None  # the meter that it was first sold for
    fate: str | None = None


@dataclass(frozen=True)
class IssuedAct:
    serial: str
    counter: int  # of its first token
    act: Act
    issued_at: str
    reason: str
    reference: str | None
    generation: int
    carried_from: str | None
    fate: str | None = None

    @property
    def counters(self) -> range:
        return range(self.counter, self.counter + self.act.token_count)


@dataclass(frozen=True)
class Evidence:
    """An account as a meter once showed it. Tokens above `highest`, and those in `unspent`, are not in it."""

    source: str
    at: str | None  # by the meter's clock
    occupancy: int  # the counter of the last move that the meter had taken
    balance_cents: int
    highest: int
    service_highest: int
    unspent: list[int] = field(default_factory=list)
    service_unspent: list[int] = field(default_factory=list)
    debt_cents: int | None = None
    settings: dict[str, int | str] = field(default_factory=dict)
    unsold_cents: int = 0
    flags: list[str] = field(default_factory=list)
    supply: str | None = None
    disconnections: int = 0
    disconnected_minutes: int = 0
    cuts: list[dict[str, Any]] = field(default_factory=list)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _issued(serial: str, counter: int, code: int, digits: str, *rest: Any) -> IssuedAct:
    return IssuedAct(serial, counter, Act(code, digits), *rest)


class Ledger:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute

    def register(self, serial: str, scheme: str) -> LedgerMeter:
        self._run("INSERT OR IGNORE INTO meters (serial, scheme) VALUES (?, ?)", (serial, scheme))
        meter = self.meter(serial)
        if meter.scheme != scheme:
            raise WattleError(f"meter {meter.serial} is already registered for {meter.scheme} tokens")
        return meter

    def meter(self, serial: str) -> LedgerMeter:
        row = self._run("SELECT * FROM meters WHERE serial = ?", (serial,)).fetchone()
        if not row:
            raise WattleError(f"meter {serial} is not in the ledger; `wattle vend keys` registers a meter")
        return LedgerMeter(*row)

    def meters(self) -> list[LedgerMeter]:
        return [LedgerMeter(*row) for row in self._run("SELECT * FROM meters ORDER BY serial")]

    def update(self, serial: str, **columns: int | str) -> None:
        names = ", ".join(f"{name} = :{name}" for name in columns)
        self._run(f"UPDATE meters SET {names} WHERE serial = :serial", {**columns, "serial": serial})

    def sell(
        self, serial: str, cents: int, reference: str | None = None, carried_from: str | None = None
    ) -> Sale:
        """A reference that has been seen gives its first sale again, so a till can safely retry."""
        meter = self.meter(serial)
        if row := self._run("SELECT * FROM sales WHERE reference = ?", (reference,)).fetchone():
            earlier = Sale(*row)
            if (earlier.serial, earlier.cents) != (meter.serial, cents):
                raise WattleError(f"reference {reference!r} was used for another meter or amount")
            return earlier
        if meter.last_counter >= MAX_COUNTER:
            raise WattleError(f"meter {meter.serial} has used all of its counters")
        row = (meter.serial, meter.last_counter + 1, cents, _now(), reference, meter.generation, carried_from)
        self._run("INSERT INTO sales VALUES (?, ?, ?, ?, ?, ?, ?, NULL)", row)
        self.update(serial, last_counter=meter.last_counter + 1)
        return Sale(*row)

    def issue(
        self,
        serial: str,
        act: Act,
        reason: str,
        reference: str | None = None,
        carried_from: str | None = None,
    ) -> IssuedAct:
        meter = self.meter(serial)
        if row := self._run("SELECT * FROM acts WHERE reference = ?", (reference,)).fetchone():
            earlier = _issued(*row)
            if (earlier.serial, earlier.act) != (meter.serial, act):
                raise WattleError(f"reference {reference!r} was used for another meter or amount")
            return earlier
        row = (meter.serial, meter.last_service_counter + 1, act.code, act.digits, _now(), reason, reference)
        row += (meter.generation, carried_from)
        self._run("INSERT INTO acts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, NULL)", row)
        self.update(serial, last_service_counter=meter.last_service_counter + act.token_count)
        return _issued(*row)

    def record_restart(self, meter: LedgerMeter, void_up_to: int) -> None:
        self._run("INSERT INTO restarts VALUES (?, ?, ?)", (meter.serial, void_up_to, _now()))
        self.update(meter.serial, void_up_to=void_up_to, last_counter=max(meter.last_counter, void_up_to))

    def undo_replacement(self, serial: str, *, tokens_revive: bool) -> None:
        """What was carried keeps a note of its origin, but no later replacement prints it again."""
        self._run("UPDATE meters SET replaced_by = NULL WHERE serial = ?", (serial,))
        for table in ("sales", "acts"):
            self._run(
                f"UPDATE {table} SET carried_from = ? WHERE carried_from = ?", (serial + REINSTATED, serial)
            )
            if tokens_revive:
                self._run(
                    f"UPDATE {table} SET fate = NULL WHERE serial = ? AND fate = ?", (serial, Fate.REISSUED)
                )

    def was_restarted(self, serial: str) -> bool:
        return bool(self._rows("restarts", serial))

    def _rows(self, table: str, serial: str | None) -> list[Any]:
        """In the order of issue."""
        if serial is None:
            return self._run(f"SELECT * FROM {table} ORDER BY rowid").fetchall()
        query = f"SELECT * FROM {table} WHERE serial = ? ORDER BY rowid"
        return self._run(query, (self.meter(serial).serial,)).fetchall()

    def sales(self, serial: str | None = None) -> list[Sale]:
        return [Sale(*row) for row in self._rows("sales", serial)]

    def acts(self, serial: str | None = None) -> list[IssuedAct]:
        return [_issued(*row) for row in self._rows("acts", serial)]

    def moves(self, serial: str) -> list[IssuedAct]:
        """Each holds the last counter that was sold to the occupant who left."""
        return [each for each in self.acts(serial) if each.act.code in MOVES and each.fate != Fate.CANCELLED]

    def mark(self, issued: Iterable[Sale | IssuedAct], fate: Fate) -> None:
        """Being reissued or settled is final, whatever older evidence turns up."""
        for each in issued:
            self._run(
                f"UPDATE {'sales' if isinstance(each, Sale) else 'acts'} SET fate = ?"
                " WHERE serial = ? AND counter = ? AND coalesce(fate, '') NOT IN (?, ?)",
                (fate, each.serial, each.counter, Fate.REISSUED, Fate.SETTLED),
            )

    def record(self, serial: str, evidence: Evidence) -> None:
        row = self.meter(serial).serial, json.dumps(asdict(evidence))
        self._run("INSERT OR REPLACE INTO evidence VALUES (?, ?)", row)

    def evidence(self, serial: str) -> list[Evidence]:
        """Oldest first. Counters say more of the order than a meter's clock does."""
        return sorted(
            (Evidence(**json.loads(facts)) for _, facts in self._rows("evidence", serial)),
            key=lambda each: (
                each.occupancy,
                each.source == Source.CLOSING_CODE,
                each.highest,
                each.at or "",
            ),
        )
