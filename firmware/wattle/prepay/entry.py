"""Taking a token: it is judged, saved with what it did, and only then answered."""

from wattle.prepay import tokens, witness, words
from wattle.prepay.book import DIGITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.prepay.supply import Supply

SUCCESSES = ("credited", "restarted", "applied", "part")

_ANSWERS = {
    "restarted": ("Meter ready", "Enter a top-up"),
    "part": ("Part accepted", "Enter next token"),
    "used": ("Token already", "used"),
    "too_old": ("Token too old", "Call your vendor"),
    "superseded": ("A newer token", "has replaced it"),
    "over_limit": ("Credit is full", "Use token later"),
    "vacant": ("Meter is vacant", "Move in first"),
    "not_prepaid": ("Not prepaid now", "Keep your token"),
    "not_saved": ("Meter fault", "Keep your token"),
    "invalid": ("Wrong token", "Check the digits"),
}


def enter_token(supply: "Supply", digits: str) -> str:
    host = supply.host
    host.keep_alive()
    supply.refresh()
    outcome, lines = "locked", None
    if not supply.book.lockout_ms:
        outcome, counter, cents = tokens.judge(supply.book, digits, host.keep_alive)
        if outcome in SUCCESSES or outcome == "invalid":
            host.keep_alive()
            outcome, lines = _commit(supply, outcome, digits, counter, cents)
        if outcome == "credited":
            lines = added(supply, cents)
    show(supply, lines or answer(supply, outcome))
    return outcome


def _commit(
    supply: "Supply", outcome: str, digits: str, counter: int, cents: int
) -> "tuple[str, tuple[str, str] | None]":
    """Good or bad, a token is answered only after a save. So no guess is judged without being counted."""
    host, book = supply.host, supply.book
    supply.pass_time()  # so that the time taken to judge is not set against a new lock-out
    before, lines = supply.snapshot(), None
    if outcome == "invalid":
        tokens.fail(book)
        event = "wrong_token", book.failures
    elif outcome == "part":
        book.service_floor = counter
        event = "token_part", counter
    elif outcome == "restarted":
        tokens.restart(book, counter)
        event = "restarted", counter
    elif outcome == "applied":
        from wattle.prepay.acts import take

        outcome, event, lines = take(supply, counter, digits)
    elif not supply.account.charging:
        outcome, event = (
            "vacant" if host.readings.account.vacant else "not_prepaid",
            ("top_up_refused", cents),
        )
    elif supply.account.top_up(cents):
        tokens.spend_credit(book, counter)
        event = "top_up", cents
    else:
        outcome, event = "over_limit", ("top_up_refused", cents)
    # A floor token can be entered again and again, so it must not clear the count of wrong ones.
    if outcome in SUCCESSES and book.started:
        book.accepted += 1
        book.failures = 0
    if outcome == "not_saved" or not host.commit(*event):
        from wattle.prepay.loading import load

        load(supply, before)
        return "not_saved", None
    witness.record(supply)
    host.keep_alive()
    if outcome == "applied":
        supply.refresh()
    else:  # the bill is as it was a moment ago
        supply.account.review_supply(False, supply.is_excused())
        supply.follow_account()
    return outcome, lines


def show(supply: "Supply", lines: tuple[str, str]) -> None:
    supply.answer = " ".join(lines).strip()
    supply.host.show(*lines)


def added(supply: "Supply", cents: int) -> tuple[str, str]:
    after = words.PRESS if supply.state() == "armed" else words.balance(supply.host, supply.account)
    return "Added " + supply.host.money(cents), after


def answer(supply: "Supply", outcome: str) -> tuple[str, str]:
    """For every outcome but "credited" and "applied"."""
    book = supply.book
    if book.lockout_ms and outcome != "not_saved":
        return "Too many tries", "Wait %d min" % ((book.lockout_ms + 59_999) // 60_000)
    if outcome == "needs_restart":
        return "Call your vendor", "Code " + book.code
    if outcome == "malformed":
        return "A token needs", "%d digits" % (tokens.OPENPAYGO_DIGITS if book.openpaygo else DIGITS)
    return _ANSWERS[outcome]
