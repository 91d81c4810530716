"""What service tokens do. An act is a code and some digits, in one token or in a run of them."""

from wattle.prepay import words
from wattle.prepay.account import Account
from wattle.prepay.book import WINDOW
from wattle.prepay.terms import (
    CHANGE_KEYS,
    CREDIT,
    DEBIT,
    FIRST_PART,
    FIRST_SETTING,
    LAST_PART,
    MIDDLE_PART,
    MOVE_IN,
    MOVE_OUT,
    NO_CAP_CENTS,
    NONCE_DIGITS,
    PERSONAL,
    SETTINGS,
    Terms,
)
from wattle.prepay.tokens import unspent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.prepay.supply import Supply

    Done = tuple[tuple[str, int], tuple[str, str]]  # the event to log, and the words to show

# In the order of SETTINGS: its name on the display, and its unit or the words for 0 and 1.
_WORDS = (
    ("Warning at", "$"),
    ("Emergency credit", "$"),
    ("Balance limit", "$"),
    ("Friendly hours", ""),
    ("Friendly days", ""),
    ("Life support", "off/on"),
    ("Debt to repay", "$"),
    ("Debt each day", "$"),
    ("Debt share", "% of top-ups"),
    ("Debt weekly cap", "$"),
    ("Card type", ""),
    ("Notice of a cut", " hours"),
    ("Load limit", " W"),
    ("Trickle supply", " W"),
    ("Meter is now", "prepaid/on credit"),
    ("Supply is", "armed: press #/turned off"),
    ("Daily concession", "$"),
)


def take(supply: "Supply", counter: int, token: str) -> "tuple[str, tuple[str, int], tuple[str, str] | None]":
    """A genuine, unspent token's outcome, event and words. The caller commits; a refusal changes nothing."""
    terms, counters = Terms(supply.terms), supply.book.service
    terms.parts[counter] = int(token[:2]), token[5:9]
    run = _whole_act(terms.parts, counter)
    if not run:
        counters.spend(counter)
        terms.parts = {at: part for at, part in terms.parts.items() if at > counters.highest - WINDOW}
        terms.apply(supply)
        return "part", ("token_part", counter), None
    code = terms.parts[run[0]][0] - FIRST_PART * (len(run) > 1)
    digits = "".join(terms.parts.pop(at)[1] for at in run)
    refusal = _refusal(supply, terms, code, run[0])
    if refusal:
        return refusal, ("act_refused", counter), None
    counters.spend(counter)
    event, lines = _do(supply, terms, code, run, digits)
    terms.apply(supply)
    return "applied", event, lines


def _whole_act(parts: dict[int, tuple[int, str]], counter: int) -> list[int]:
    """The counters of this token's act, if all of its tokens are in. They may have come in any order."""
    if parts[counter][0] < CREDIT + FIRST_PART:
        return [counter]
    first = last = counter
    while first in parts and parts[first][0] >= MIDDLE_PART:
        first -= 1
    while last in parts and parts[last][0] != LAST_PART:
        last += 1
    return list(range(first, last + 1)) if first in parts and last in parts else []


def _refusal(supply: "Supply", terms: Terms, code: int, counter: int) -> str | None:
    moved_at = max(terms.counter(MOVE_OUT), terms.counter(MOVE_IN))
    if code in (CREDIT, DEBIT):
        if counter < moved_at:
            return "too_old"  # it was the last occupant's, and their closing code says that it went unused
        return "vacant" if supply.host.readings.account.vacant else None
    if not (code <= CHANGE_KEYS or 0 <= code - FIRST_SETTING < len(SETTINGS)):
        return "malformed"  # from a later release's till
    if counter < (moved_at if code in (MOVE_OUT, MOVE_IN) else terms.counter(code)):
        return "superseded"
    # The app can undo its part of an act only by going back to its last save.
    changes_bill = code in (MOVE_OUT, MOVE_IN, _code("concession_cents"))
    return "not_saved" if changes_bill and not supply.host.save() else None


def _code(name: str) -> int:
    return FIRST_SETTING + SETTINGS.index(name)


def _do(supply: "Supply", terms: Terms, code: int, run: list[int], digits: str) -> "Done":
    if code in (CREDIT, DEBIT):
        return _adjust(supply, int(digits) if code == CREDIT else -int(digits))
    if code == MOVE_OUT:
        return _move_out(supply, terms, run[0], int(digits))
    if code == MOVE_IN:
        return _move_in(supply, terms, run[0], int(digits))
    if code == CHANGE_KEYS:
        terms.latest[code] = run[0], ""
        terms.earlier_nonce, terms.nonce = terms.nonce, digits[-NONCE_DIGITS:]
        terms.earlier_credit, terms.earlier_service = int("0" + digits[:-NONCE_DIGITS]), run[-1]
        return ("keys_changed", 0), ("Keys changed", "")
    terms.latest[code] = run[0], digits
    return _set(supply, code - FIRST_SETTING, digits)


def _adjust(supply: "Supply", cents: int) -> "Done":
    host, account = supply.host, supply.account
    account.adjusted_cents += cents
    amount = ("+" if cents > 0 else "") + host.money(cents)
    top = "Adjusted " + amount if len(amount) < 8 else "Adj. " + amount
    return ("adjusted", cents), (top, words.balance(host, account))


def _set(supply: "Supply", place: int, digits: str) -> "Done":
    host, account, name = supply.host, supply.account, SETTINGS[place]
    value = shown = int(digits[:16])
    if name == "concession_cents" and not host.readings.account.vacant:
        host.orders.set_concession(value)
    elif name == "supply_off" and not value and account.supply != "on":
        account.warned_ms = 0  # so that it is armed even with no credit, for the length of a notice
    elif name == "debt_cents":
        shown = max(0, value - account.recovered_cents)
    title, unit = _WORDS[place]
    if unit == "$":
        text = "none" if value == NO_CAP_CENTS else host.money(shown)
    elif "/" in unit:
        text = unit.split("/")[value > 0]
    else:
        text = "none" if unit == " W" and not value else str(value) + unit if unit else "changed"
    if name == "supply_off" and supply.settings["life_support"]:
        text = "on: life support"
    elif name == "supply_off" and not value and supply.supply_on:
        text = "on"
    elif name == "credit_mode":
        host.log("mode_changed", host.readings.running_bill()["total_cents"])
    return ("set_" + name, value), (title, text)


def _move_out(supply: "Supply", terms: Terms, counter: int, last_sold: int) -> "Done":
    """Credit tokens up to `last_sold` were this occupant's. The closing code says which went unused."""
    from wattle.prepay.closing import closing_code

    host, account, book = supply.host, supply.account, supply.book
    if not host.readings.account.vacant:
        host.orders.end_occupancy()
        moved_at = max(terms.counter(MOVE_OUT), terms.counter(MOVE_IN))
        numbers = [
            account.balance_cents(),
            account.debt_left_cents(),
            book.highest - last_sold,
            unspent(book),
        ]
        numbers.append(unspent(book.service, moved_at) >> book.service.highest - counter)
        numbers.append(supply.settings["life_support"])
        terms.closing_code = closing_code(book.key, counter, numbers)
    book.void(last_sold)
    terms.latest[MOVE_OUT] = counter, ""
    return ("moved_out", account.balance_cents()), ("Moved out", "Press * for code")


def _move_in(supply: "Supply", terms: Terms, counter: int, last_sold: int) -> "Done":
    """It moves the last occupant out too, if that token was never entered."""
    host = supply.host
    if not host.readings.account.vacant:
        _move_out(supply, terms, counter, last_sold)
    host.orders.begin_occupancy()
    terms.latest[MOVE_IN] = counter, ""
    for name in PERSONAL:
        # What was set for this occupant while the meter stood vacant is kept.
        if terms.counter(_code(name)) < terms.counter(MOVE_OUT):
            terms.latest[_code(name)] = terms.counter(MOVE_OUT), "0"
    if concession_cents := int(terms.latest[_code("concession_cents")][1]):
        host.orders.set_concession(concession_cents)
    supply.account = Account(supply.settings)
    supply.warned, supply.cut_at_minute, supply.before_step = False, 0, b""
    return ("moved_in", 0), ("Welcome", words.PRESS if supply.needs_press else "Enter a top-up")
