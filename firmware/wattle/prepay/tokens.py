"""Wattle's 20-digit tokens: making them, and judging them. docs/token-formats.md gives the format."""

from wattle.core.compat import const
from wattle.mac import hmac_sha256, same_bytes
from wattle.prepay.book import DIGITS, OPENPAYGO_DIGITS, WINDOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wattle.prepay.book import Counters, TokenBook

MAX_CENTS = const(99_999)
MAX_COUNTER = const(99_999_999)

_OPENPAYGO_WINDOW = const(8)
_AHEAD = const(900)  # of the 1,000 counters that end in a token's three digits


def _signed(key: bytes, head: str, message: str) -> str:
    mac = int.from_bytes(hmac_sha256(key, b"wattle/1/" + message.encode())[:8], "big")
    # MicroPython's "%d" is only sure to pad a small integer.
    return head + str(10**11 + mac % 10**11)[1:]


def credit_token(key: bytes, counter: int, cents: int) -> str:
    return _signed(key, "1%03d%05d" % (counter % 1000, cents), "credit/%d/%d" % (counter, cents))


def service_token(key: bytes, counter: int, code: str, group: str) -> str:
    """`code` is two digits, and `group` four."""
    return _signed(
        key, "%s%03d%s" % (code, counter % 1000, group), "service/%d/%s/%s" % (counter, code, group)
    )


def floor_token(key: bytes, service_floor: int, code: str) -> str:
    """Goes before a restart token, which then voids the service tokens up to `service_floor` too."""
    return _signed(key, "0%08d" % service_floor, "floor/%d/%s" % (service_floor, code))


def restart_token(key: bytes, last_counter: int, code: str, service_floor: int = 0) -> str:
    """Answers the code that a meter shows, and voids every credit token up to `last_counter`."""
    floor = "/%d" % service_floor if service_floor else ""
    return _signed(key, "9%08d" % last_counter, "restart/%d/%s%s" % (last_counter, code, floor))


def judge(book: "TokenBook", digits: str, pause: "Callable[[], object]") -> tuple[str, int, int]:
    """The outcome that these digits deserve, with their counter and cents. Changes nothing that is saved.

    A service token that is genuine and unspent is "applied", and a floor token "part".
    """
    if not all("0" <= digit <= "9" for digit in digits[: DIGITS + 1]):
        return "malformed", 0, 0
    if len(digits) == DIGITS and digits[0] in "09":
        return _judge_restart(book, digits)
    is_service = len(digits) == DIGITS and digits[0] != "1"
    if not is_service and len(digits) != (OPENPAYGO_DIGITS if book.openpaygo else DIGITS):
        return "malformed", 0, 0
    if not book.started:
        return "needs_restart", 0, 0
    earlier_key, earlier_credit, earlier_service = book.earlier
    if is_service:
        counter = _nearest(book.service, digits[2:5])
        key = earlier_key if counter <= earlier_service else book.key
        genuine = _same(digits, service_token(key, counter, digits[:2], digits[5:9]))
        return _standing(book.service, counter * genuine, 0, WINDOW, "applied")
    if book.openpaygo:
        from wattle.prepay.openpaygo import decode

        counter, cents = decode(book, int(digits), pause)
        return _standing(book, counter, cents, _OPENPAYGO_WINDOW, "credited")
    counter, cents = _nearest(book, digits[1:4]), int(digits[4:9])
    genuine = _same(
        digits, credit_token(earlier_key if counter <= earlier_credit else book.key, counter, cents)
    )
    return _standing(book, counter * genuine, cents, WINDOW, "credited")


def _same(digits: str, expected: str) -> bool:
    return same_bytes(digits.encode(), expected.encode())


def _judge_restart(book: "TokenBook", digits: str) -> tuple[str, int, int]:
    """These are made with the flashed key, the only one that a meter cannot lose."""
    counter, key = int(digits[1:9]), book.flashed_key
    if digits[0] == "0":
        outcome, expected = "part", floor_token(key, counter, book.code)
    else:
        outcome, expected = "restarted", restart_token(key, counter, book.code, book.service_floor)
    if not _same(digits, expected):
        return "invalid", 0, 0
    return "used" if book.started else outcome, counter, 0


def _nearest(counters: "Counters", last_digits: str) -> int:
    """Exactly one counter is tried, under one key, so a guess has one chance."""
    furthest = counters.highest + _AHEAD
    return furthest - (furthest - int(last_digits)) % 1000


def _standing(counters: "Counters", counter: int, cents: int, window: int, good: str) -> tuple[str, int, int]:
    if counter < 1:
        return "invalid", 0, 0
    behind = counters.highest - counter
    if 0 <= behind < WINDOW and counters.spent >> behind & 1:
        return "used", counter, cents
    return "too_old" if counter <= counters.void_up_to or behind >= window else good, counter, cents
