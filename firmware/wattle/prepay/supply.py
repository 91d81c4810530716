"""The account as it follows the bill and the clock, and the relay as it follows the account."""

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.codec import Writer
from wattle.core.compat import const
from wattle.prepay import words
from wattle.prepay.account import Account, is_friendly
from wattle.service import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.host import Host
    from wattle.core.records import Bill
    from wattle.prepay.book import TokenBook
    from wattle.prepay.records import Settings

STATE_VERSION = const(2)

_GRACE_HOURS = const(72)
_LONGEST_NOTICE_MS = const(168 * 3_600_000)


class Supply(Service):
    """`wattle.prepay.loading` fills it in."""

    def __init__(self, host: "Host", flashed: "Settings", book: "TokenBook") -> None:
        self.host = host
        self.flashed = flashed
        self.settings = flashed.copy()
        self.account = Account(self.settings)
        self.book = book
        self.terms = b""  # what service tokens have left, as `wattle.prepay.terms` keeps it
        self.closing_code = self.answer = ""
        self.before_step = b""  # the account, before a step of the clock that may be wrong
        self.warned = False
        self.needs_press = False  # the relay is open, and a stove left on must not start by itself
        self.cut_at_minute = 0  # 0 unless the account has run out
        self.grace_ms = self.limit_w = 0
        self.reviewed = -1
        self._timed_at = ticks_ms()

    def snapshot(self) -> bytes:
        writer = Writer()
        writer.number(STATE_VERSION, self.warned, self.cut_at_minute)
        self.account.save(writer)
        self.book.save(writer)
        writer.number(self.needs_press, self.grace_ms)
        writer.blob(self.terms)
        writer.blob(self.before_step)
        return bytes(writer.data)

    def pass_time(self) -> None:
        """Only time spent running counts, so neither the clock nor the mains switch shortens a wait."""
        now_ms = ticks_ms()
        ms = max(0, ticks_diff(now_ms, self._timed_at))
        self._timed_at = now_ms
        self.book.lockout_ms = max(0, self.book.lockout_ms - ms)
        self.grace_ms = max(0, self.grace_ms - ms)
        if self.warned:
            self.account.warned_ms += min(ms, _LONGEST_NOTICE_MS - self.account.warned_ms)

    def doubt(self) -> None:
        self.pass_time()
        if self.grace_ms < (_GRACE_HOURS - 1) * 3_600_000:
            self.host.log("supply_held", _GRACE_HOURS)
        self.grace_ms = _GRACE_HOURS * 3_600_000

    def clock_stepped(self) -> None:
        writer = Writer()
        self.account.save(writer)
        self.before_step = bytes(writer.data)

    def bill_closed(self, bill: "Bill") -> None:
        self.account.close_bill(bill["total_cents"], bill["last_day"])
        self.host.log("closing_balance", self.account.balance_cents())

    def half_hour(self) -> None:
        """Supply is cut only here, so that looking at the balance never brings on a cut."""
        host = self.host
        self.reviewed = host.clock.half_hour()
        friendly = is_friendly(self.settings, host.readings.meter.tariff.timetable, self.reviewed)
        self.refresh(may_cut=host.clock.valid and not friendly)

    def refresh(self, may_cut: bool = False) -> None:
        readings, account = self.host.readings, self.account
        self.pass_time()
        bill, tracker = readings.running_bill(), readings.meter.allowance
        account.rebate_cents = 0
        if tracker and bill["allowance"] and account.charging:
            account.rebate_cents = (
                bill["allowance"]["accrued_cents"] * (100 + tracker.rule.gst_percent) // 100
            )
        account.follow(bill["total_cents"], readings.meter.day if readings.account.started else -1)
        account.review_supply(may_cut, self.is_excused())
        self.follow_account()

    def is_excused(self) -> bool:
        """The meter could not take a top-up, or may have the balance wrong."""
        return self.host.readings.storage_failing or self.grace_ms > 0

    def follow_account(self) -> None:
        host, account = self.host, self.account
        if account.is_low() != self.warned:
            self.warned = not self.warned
            if self.warned:
                host.log("low_credit", account.balance_cents())
                host.show("Low credit", words.balance(host, account))
        if account.supply == "armed" and not self.needs_press and self.settings["trickle_w"]:
            account.supply = "on"  # a trickle has kept the relay closed
        if (account.supply == "on") == (self.cut_at_minute > 0):
            self._log_disconnection()
        self.set_relay()

    def _log_disconnection(self) -> None:
        host, account = self.host, self.account
        minute = host.clock.minute()
        if self.cut_at_minute:
            minutes = max(0, minute - self.cut_at_minute)
            account.disconnected_minutes += minutes
            self.cut_at_minute = 0
            host.log("reconnected", minutes)
        else:
            account.disconnections += 1
            self.cut_at_minute = minute
            host.log("disconnected", account.balance_cents())

    def set_relay(self) -> None:
        settings, paid_up = self.settings, self.account.supply == "on"
        if settings["life_support"]:
            self.needs_press = False
        elif settings.get("supply_off") or not (paid_up or settings["trickle_w"]):
            self.needs_press = True
        self.supply_on, self.controlled_on = not self.needs_press, paid_up
        self.limit_w = settings["load_limit_w"]
        if self.needs_press or settings["life_support"]:
            self.limit_w = 0
        elif not paid_up:
            self.limit_w = min(settings["trickle_w"], self.limit_w or settings["trickle_w"])

    def state(self) -> str:
        """One of on, trickle, armed (a press brings it back) and off."""
        if self.supply_on:
            return "on" if self.account.supply == "on" else "trickle"
        ran_out = self.account.supply == "off" and not self.settings["trickle_w"]
        return "off" if ran_out or self.settings.get("supply_off") else "armed"
