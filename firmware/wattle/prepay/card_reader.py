"""Takes the tokens from a card. The meter's own record decides what is spent; the card's is a courtesy."""

from wattle.core.codec import FormatError
from wattle.prepay import card_layout, words
from wattle.prepay.card_layout import CARD_BYTES, SLOT_BYTES, TOKEN_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.host import Host
    from wattle.board.card import CardSocket
    from wattle.prepay.service import Prepay

_UNREADABLE = ("Cannot read card", "Put it in again")


def take_card(host: "Host", prepay: "Prepay", socket: "CardSocket") -> tuple[str, str]:
    """Returns what to tell the customer."""
    account = prepay.account
    before_cents = account.added_cents
    try:
        if card_layout.read_serial(socket.read(0, SLOT_BYTES)) != host.serial:
            return "Card is for", "another meter"
        message = _take_slots(prepay, socket, host.clock.half_hour())
    except (OSError, FormatError):
        message = _UNREADABLE
    cents = account.added_cents - before_cents
    return words.added(cents, account) if cents else message


def _take_slots(prepay: "Prepay", socket: "CardSocket", half_hour: int) -> tuple[str, str]:
    key = prepay.book.key
    message = "No credit left", "on this card"
    for start in range(SLOT_BYTES, CARD_BYTES, SLOT_BYTES):
        slot = socket.read(start, SLOT_BYTES)
        digits = card_layout.unpack_token(slot[:TOKEN_BYTES])
        if digits is None:
            message = _UNREADABLE
        if not digits or card_layout.is_settled(key, digits, slot[TOKEN_BYTES:]):
            continue
        # The same door as the keypad's, so the same lock-out. The credit is saved before any receipt.
        outcome = prepay.enter_token(digits)
        message = words.answer(outcome, prepay.book)
        if outcome not in card_layout.OUTCOMES:
            break
        balance_cents = prepay.account.balance_cents()
        socket.write(
            start + TOKEN_BYTES, card_layout.pack_receipt(key, digits, outcome, half_hour, balance_cents)
        )
    return message
