"""Prepayment as a service of the app: it joins the account and tokens to the keys, display and relay."""

from wattle.board.card import CardSocket
from wattle.board.keypad import Keypad
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.codec import FormatError, Reader, Writer
from wattle.core.compat import const
from wattle.prepay import witness, words
from wattle.prepay.account import Account, is_friendly
from wattle.prepay.tokens import DIGITS, TokenBook
from wattle.service import NEW, Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.host import Host
    from wattle.core.records import Bill
    from wattle.prepay.records import Settings, Status

_STATE_VERSION = const(1)
_ENTRY_SECONDS = const(60)


def start(host: "Host", settings: "Settings", pins: "dict[str, Any]", saved: bytes | None) -> "Prepay":
    return Prepay(host, settings, pins, saved)


class Prepay(Service):
    def __init__(
        self, host: "Host", settings: "Settings", pins: "dict[str, Any]", saved: bytes | None
    ) -> None:
        key = host.key("token")
        if not key:
            raise FormatError("a prepaid meter needs a token key")
        self._host = host
        self._settings = settings
        self.account = Account(settings)
        self.book = TokenBook(key, host.key("openpaygo"))
        self._keypad = Keypad(pins["keypad_rows"], pins["keypad_columns"])
        self._socket = CardSocket(pins, settings["card_address_bits"])
        self._typed = ""
        self._polled_at = self._typed_at = ticks_ms()
        self._reviewed = -1
        self._warned = False
        self._cut_at_minute = 0
        if saved:
            self._load(saved)
        else:
            self._open_account()
        self.supply_on = self.account.supply == "on"
        witness.check(host.clock.chip, self.book)
        if not self.book.started:
            host.log("restart_needed")

    def _open_account(self) -> None:
        if self._host.history != NEW:
            # The meter has lost a balance that may have been healthy, so it does not cut off at once.
            self.account.in_emergency = True
        elif "opening_cents" in self._settings:
            self.account.added_cents = self._settings["opening_cents"]
            self.book.started = True

    def snapshot(self) -> bytes:
        writer = Writer()
        writer.number(_STATE_VERSION, self._warned, self._cut_at_minute)
        self.account.save(writer)
        self.book.save(writer)
        return bytes(writer.data)

    def _load(self, saved: bytes) -> None:
        reader = Reader(saved)
        version = reader.number()
        if version != _STATE_VERSION:
            raise FormatError("prepay state is format %d; this firmware reads %d" % (version, _STATE_VERSION))
        self._warned, self._cut_at_minute = reader.flag(), reader.number()
        self.account.load(reader)
        self.book.load(reader)
        reader.end()

    def _minute(self) -> int:
        return self._host.clock.day * 1440 + self._host.clock.second // 60

    def bill_closed(self, bill: "Bill") -> None:
        self.account.close_bill(bill["total_cents"], bill["last_day"])
        self._host.log("closing_balance", self.account.balance_cents())

    def half_hour(self) -> None:
        """Supply is cut only here, so that looking at the balance never brings on a cut."""
        host = self._host
        self._reviewed = host.clock.half_hour()
        friendly = is_friendly(self._settings, host.readings.meter.tariff.timetable, self._reviewed)
        self._refresh(may_cut=host.clock.valid and not friendly)

    def _refresh(self, may_cut: bool = False) -> None:
        host, account = self._host, self.account
        account.follow(host.readings.running_bill()["total_cents"], host.readings.meter.day)
        account.review_supply(may_cut, not host.readings.storage_failing)
        self._follow_account()

    def _follow_account(self) -> None:
        host, account = self._host, self.account
        if account.is_low() != self._warned:
            self._warned = not self._warned
            if self._warned:
                host.log("low_credit", account.balance_cents())
                host.show("Low credit", words.balance(account))
        if self.supply_on != (account.supply == "on"):
            self.supply_on = not self.supply_on
            if self.supply_on:
                host.log("reconnected", max(0, self._minute() - self._cut_at_minute))
            else:
                self._cut_at_minute = self._minute()
                host.log("disconnected", account.balance_cents())

    def poll(self) -> None:
        self._serve_lockout()
        # After the clock is set back, the app reports no half-hours until it has caught up.
        if self._host.clock.half_hour() != self._reviewed:
            self.half_hour()
        if self._typed and ticks_diff(self._polled_at, self._typed_at) > _ENTRY_SECONDS * 1000:
            self._typed = ""
        key = self._keypad.pressed()
        if key:
            self._press(key)
        if self._socket.inserted():
            from wattle.prepay.card_reader import take_card

            self._host.show(*take_card(self._host, self, self._socket))

    def _serve_lockout(self) -> None:
        """Only time spent running counts, so neither the clock nor the mains switch can shorten it."""
        now_ms = ticks_ms()
        self.book.lockout_ms = max(0, self.book.lockout_ms - ticks_diff(now_ms, self._polled_at))
        self._polled_at = now_ms

    def _press(self, key: str) -> None:
        self._refresh()
        typed, self._typed_at = self._typed, ticks_ms()
        if key == "#":
            self._typed = ""
            if typed:
                self.enter_token(typed)
                return
            self._confirm()
        else:
            self._typed = typed[:-1] if key == "*" else (typed + key)[: DIGITS + 1]
        if self._typed:
            self._host.show(*words.typed(self._typed), seconds=_ENTRY_SECONDS)
        else:
            self._host.show(*self.pages()[0])

    def button(self, long: bool) -> bool:
        """Does what # does, for a meter that has only a card socket."""
        self._refresh()
        if long or not self._confirm():
            return False
        self._host.show(*self.pages()[0])
        return True

    def _confirm(self) -> bool:
        """The customer's press brings back an armed supply, or else takes up emergency credit."""
        account = self.account
        if account.supply != "armed":
            if not account.offers_emergency():
                return False
            account.in_emergency = True
            self._host.log("emergency_credit", self._settings["emergency_cents"])
        account.supply = "on"
        self._follow_account()
        self._host.save()
        return True

    def pages(self) -> list[tuple[str, str]]:
        return words.pages(self.account, self.book)

    def enter_token(self, digits: str) -> str:
        """The one door for keypad, card and read-out port. docs/tokens.md lists the outcomes."""
        self._refresh()
        self._serve_lockout()
        outcome, cents = "locked", 0
        if not self.book.lockout_ms:
            outcome, counter, cents = self.book.judge(digits, self._host.keep_alive)
            if outcome in ("credited", "restarted", "invalid"):
                outcome = self._commit(outcome, counter, cents)
        credited = outcome == "credited"
        self._host.show(*(words.added(cents, self.account) if credited else words.answer(outcome, self.book)))
        return outcome

    def _commit(self, outcome: str, counter: int, cents: int) -> str:
        """Good or bad, a token is answered only after a save. So no guess is judged without being counted."""
        host, book = self._host, self.book
        self._serve_lockout()  # so that the time taken to judge is not set against a new lock-out
        before = self.snapshot()
        if outcome == "invalid":
            book.fail()
            event = "wrong_token", book.failures
        elif outcome == "restarted":
            book.restart(counter)
            event = "restarted", counter
        elif self.account.top_up(cents):
            book.spend(counter)
            event = "top_up", cents
        else:
            outcome, event = "over_limit", ("top_up_refused", cents)
        if not host.commit(*event):
            self._load(before)
            return "not_saved"
        witness.record(host.clock.chip, book)
        self._refresh()
        return outcome

    def status(self) -> "Status":
        self._refresh()
        account, book = self.account, self.book
        emergency = "offered" if account.offers_emergency() else "unavailable"
        return {
            "balance_cents": account.balance_cents(),
            "credit_added_cents": account.added_cents,
            "billed_cents": account.billed_cents,
            "running_bill_cents": account.running_cents,
            "debt_recovered_cents": account.recovered_cents,
            "debt_left_cents": account.debt_left_cents(),
            "emergency": "in_use" if account.in_emergency else emergency,
            "emergency_left_cents": account.emergency_left_cents(),
            "days_left": account.days_left(),
            "low_credit": account.is_low(),
            "supply": account.supply,
            "lockout_seconds": (book.lockout_ms + 999) // 1000,
            "restart_code": None if book.started else book.code,
            "card_operated": self._settings.get("card_operated", False),
        }
