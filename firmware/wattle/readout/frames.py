"""IEC 62056-21 frames, and its error messages."""

from wattle.core.compat import const

SOH = const(0x01)
STX = const(0x02)
ETX = const(0x03)
EOT = const(0x04)
ACK = const(0x06)
NAK = const(0x15)
SIGN_ON_BAUD = const(300)

# What a reader can ask for, beside a command.
PROMPT = b"P"
READ_OUT = b"R"

UNKNOWN = const(1)
REFUSED = const(2)
NOT_AUTHORISED = const(3)
LOCKED_OUT = const(4)
NO_DATA = const(5)
BUSY = const(6)
HALTED = const(7)

_MAX_TEXT = const(128)


class Refusal(Exception):
    """Raised with a code and a reason, which go back as an error message."""


def error_line(code: int, reason: str) -> str:
    return "(%s)" % escape("ER%02d %s" % (code, reason))


def block_check(data: bytes) -> int:
    check = 0
    for byte in data:
        check ^= byte
    return check


def frame(start: int, body: bytes, end: int = ETX) -> bytes:
    return bytes((start,)) + body + bytes((end, block_check(body) ^ end))


def escape(text: str) -> str:
    """Text as a value: what the protocol reserves is percent-encoded, and what will not fit is cut."""
    value = ""
    for byte in text.encode():
        piece = chr(byte) if 0x20 <= byte < 0x7F and chr(byte) not in "()*/!%" else "%%%02X" % byte
        if len(value) + len(piece) > _MAX_TEXT:
            break
        value += piece
    return value
