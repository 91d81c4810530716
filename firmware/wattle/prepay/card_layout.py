"""What a memory card holds: a header, then slots of a token and its receipt. See docs/token-formats.md."""

import struct
from binascii import crc32, hexlify, unhexlify

from wattle.core.codec import Writer, seal, unseal
from wattle.core.compat import const
from wattle.mac import hmac_sha256

CARD_BYTES = const(256)
SLOT_BYTES = const(32)  # the header takes the first
TOKEN_BYTES = const(16)

MAGIC = b"WTCD"
VERSION = const(1)
# A receipt's first byte is a place in this list.
OUTCOMES = (
    "credited",
    "restarted",
    "used",
    "too_old",
    "invalid",
    "over_limit",
    "needs_restart",
    "malformed",
    "applied",
    "part",
    "superseded",
    "vacant",
    "not_prepaid",
)

# These are tried again. A token that is invalid only because its change of keys has yet to be entered is
# too, since its receipt does not hold under the new key.
_UNSETTLED = ("over_limit", "needs_restart", "malformed", "vacant", "not_prepaid")
_SERIAL_BYTES = const(22)


def image(serial: str, tokens: list[str]) -> bytes:
    """Everything that is not yet written is 0xFF, as in an erased chip."""
    writer = Writer()
    writer.text(serial + "\0" * (_SERIAL_BYTES - len(serial)))
    data = seal(MAGIC, VERSION, writer.data)
    for digits in tokens:
        data += _pack_token(digits) + b"\xff" * (SLOT_BYTES - TOKEN_BYTES)
    return data + b"\xff" * (CARD_BYTES - len(data))


def read_serial(card_header: bytes) -> str:
    """Raises FormatError unless this is a card that we can read."""
    return unseal(MAGIC, VERSION, card_header).text().rstrip("\0")


def _pack_token(digits: str) -> bytes:
    packed = unhexlify(digits + "f" * (24 - len(digits)))
    return packed + struct.pack("<I", crc32(packed))


def unpack_token(packed: bytes) -> str | None:
    """Empty for a blank slot; None if damaged, or misread because the card was moving."""
    if min(packed) == 0xFF:
        return ""
    digits = hexlify(packed[:12]).decode().rstrip("f")
    return digits if _pack_token(digits) == packed else None


def pack_receipt(key: bytes, digits: str, outcome: str, half_hour: int, balance_cents: int) -> bytes:
    balance_cents = max(-(1 << 31), min(balance_cents, (1 << 31) - 1))
    body = struct.pack("<Ii", half_hour << 8 | OUTCOMES.index(outcome), balance_cents)
    return body + hmac_sha256(key, b"wattle/1/receipt/" + digits.encode() + b"/" + body)[:8]


def unpack_receipt(key: bytes, digits: str, receipt: bytes) -> tuple[str, int, int] | None:
    """Outcome, half-hour and balance. None unless the meter wrote all of it, for this token."""
    word, balance_cents = struct.unpack("<Ii", receipt[:8])
    if word & 0xFF >= len(OUTCOMES):
        return None
    fields = OUTCOMES[word & 0xFF], word >> 8, balance_cents
    return fields if pack_receipt(key, digits, *fields) == receipt else None


def is_settled(key: bytes, digits: str, receipt: bytes) -> bool:
    return unpack_receipt(key, digits, receipt) is not None and OUTCOMES[receipt[0]] not in _UNSETTLED
