"""A vending folder: the master key and the ledger, which only make sense together."""

import hmac
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path

from wattle.prepay import openpaygo, terms, tokens
from wattle_sim.errors import WattleError
from wattle_sim.vending.acts import Act
from wattle_sim.vending.amounts import check_token_cents
from wattle_sim.vending.keys import (
    MasterKey,
    MeterKeys,
    OpenPaygoKey,
    check_serial,
    create_master_key,
    read_master_key,
)
from wattle_sim.vending.ledger import IssuedAct, Ledger, LedgerMeter, Sale
from wattle_sim.vending.ledger_file import create_ledger, transaction

MASTER_FILE = "master.key"
LEDGER_FILE = "ledger.sqlite"


class Scheme(StrEnum):
    WATTLE = "wattle"
    OPENPAYGO = "openpaygo"
    OUTSIDE = "outside-openpaygo"  # another system holds the key and sells the tokens


def make_token(keys: MeterKeys, counter: int, cents: int) -> str:
    check_token_cents(cents, (openpaygo if keys.openpaygo else tokens).MAX_CENTS, f"meter {keys.serial}")
    if keys.openpaygo:
        return openpaygo.encode(keys.openpaygo.key, keys.openpaygo.starting_code, counter, cents)
    return tokens.credit_token(keys.token_key, counter, cents)


def create_office(folder: Path) -> None:
    for name in (MASTER_FILE, LEDGER_FILE):
        if (folder / name).exists():
            raise WattleError(f"{folder / name}: already exists, and is never overwritten")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    create_ledger(folder / LEDGER_FILE, create_master_key(folder / MASTER_FILE).fingerprint())


@contextmanager
def open_office(folder: Path) -> Iterator["Office"]:
    """Show a token only after this block has ended: until then its counter is not committed."""
    if not (folder / MASTER_FILE).exists():
        raise WattleError(f"{folder}: no master key here. Give --dir, or start with `wattle vend init`")
    master = read_master_key(folder / MASTER_FILE)
    with transaction(folder / LEDGER_FILE, master.fingerprint()) as database:
        yield Office(master, Ledger(database))


class Office:
    def __init__(self, master: MasterKey, ledger: Ledger) -> None:
        self._master = master
        self.ledger = ledger
        self.warnings: list[str] = []  # for the operator, once the work is committed

    def register(self, serial: str, *, openpaygo: bool, outside_key: OpenPaygoKey | None) -> MeterKeys:
        check_serial(serial)
        scheme = Scheme.OUTSIDE if outside_key else Scheme.OPENPAYGO if openpaygo else Scheme.WATTLE
        keys = self.keys(self.ledger.register(serial, scheme).serial)
        return replace(keys, openpaygo=outside_key) if outside_key else keys

    def meter(self, serial: str) -> LedgerMeter:
        check_serial(serial)
        return self.ledger.meter(serial)

    def meter_in_service(self, serial: str) -> LedgerMeter:
        meter = self.meter(serial)
        if meter.replaced_by:
            raise WattleError(
                f"meter {meter.serial} has been replaced by {meter.replaced_by}; `vend reinstate` undoes that"
            )
        return meter

    def keys(self, serial: str) -> MeterKeys:
        """As a key file has them: the token key that is flashed, and the read-out key now in force."""
        meter = self.meter(serial)
        keys = self._master.meter_keys(meter.serial, openpaygo=meter.scheme == Scheme.OPENPAYGO)
        if meter.generation:
            readout_key = hmac.digest(self.token_keys(serial)[-1], b"wattle/1/readout", "sha256")
            return replace(keys, readout_key=readout_key)
        return keys

    def token_keys(self, serial: str) -> list[bytes]:
        """By generation, from the one that is flashed."""
        meter = self.meter(serial)
        flashed = self._master.meter_keys(meter.serial).token_key
        nonces = (self._master.nonce(meter.serial, each) for each in range(meter.generation + 1))
        return [terms.changed_key(flashed, nonce) for nonce in nonces]

    def token_of(self, sale: Sale) -> str:
        keys = replace(self.keys(sale.serial), token_key=self.token_keys(sale.serial)[sale.generation])
        return make_token(keys, sale.counter, sale.cents)

    def tokens_of(self, *issued: IssuedAct | Sale) -> list[str]:
        """In the order of entry."""
        found = []
        for each in issued:
            if isinstance(each, Sale):
                found.append(self.token_of(each))
                continue
            act = each.act
            if act.code == terms.CHANGE_KEYS:
                nonce = self._master.nonce(each.serial, int(act.digits[-terms.NONCE_DIGITS :]))
                act = Act(act.code, act.digits[: -terms.NONCE_DIGITS] + nonce)
            found += act.tokens(self.token_keys(each.serial)[each.generation], each.counter)
        return found

    def is_vacant(self, serial: str) -> bool:
        moves = self.ledger.moves(serial)
        return bool(moves) and moves[-1].act.code == terms.MOVE_OUT

    def beginning(self, serial: str, up_to: int) -> tuple[int, int]:
        """The last move-in up to this service counter: its own counter, and the last sold before it."""
        found = [
            (each.counter, each.act.number)
            for each in self.ledger.moves(serial)
            if each.act.code == terms.MOVE_IN and each.counter <= up_to
        ]
        return max(found, default=(0, 0))

    def standing(self, serial: str, *, of_leaver: bool = False) -> dict[str, IssuedAct]:
        """The newest act for each setting. Those that end with an occupancy are left out once it has."""
        acts = self.ledger.acts(serial)
        endings = [each.counter for each in self.ledger.moves(serial) if each.act.code == terms.MOVE_OUT]
        ended_at = max(endings[: -1 if of_leaver and self.is_vacant(serial) else None], default=0)
        return {
            name: each
            for each in acts
            if (name := each.act.setting_name)
            and not (each.act.code in terms.PERSONAL and each.counter < ended_at)
        }

    def sell(self, serial: str, cents: int, reference: str | None = None) -> tuple[Sale, str]:
        meter = self.meter_in_service(serial)
        if meter.scheme == Scheme.OUTSIDE:
            raise WattleError(f"meter {serial} takes its tokens from another OpenPAYGO system")
        self._warn_of_obstacles(meter)
        sale = self.ledger.sell(serial, cents, reference)
        return sale, self.token_of(sale)

    def _warn_of_obstacles(self, meter: LedgerMeter) -> None:
        if self.is_vacant(meter.serial):
            self.warnings.append(
                "this meter's occupant is moving out: once vacant, it takes no credit until a move-in"
            )
        if (mode := self.standing(meter.serial).get("credit_mode")) and mode.act.number:
            self.warnings.append(
                "this meter has been switched to credit, and takes no top-up until it is prepaid again"
            )
        if meter.generation and all(
            sale.generation < meter.generation for sale in self.ledger.sales(meter.serial)
        ):
            self.warnings.append("this token works only after the meter has taken its change of keys")

    def reprint(self, serial: str, counter: int | None) -> Sale:
        """The latest sale, unless a counter is given."""
        sales = [
            sale for sale in self.ledger.sales(self.meter(serial).serial) if counter in (None, sale.counter)
        ]
        if not sales:
            which = "" if counter is None else f" with counter {counter}"
            raise WattleError(f"no token{which} has been issued for meter {serial}")
        return sales[-1]

    def reprint_act(self, serial: str, counter: int) -> IssuedAct:
        for each in self.ledger.acts(self.meter(serial).serial):
            if counter in each.counters:
                return each
        raise WattleError(f"meter {serial} has no act {counter}; `wattle vend ledger {serial}` lists them")
