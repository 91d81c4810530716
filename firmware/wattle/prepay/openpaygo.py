"""OpenPAYGO extended "add" tokens, with their value in cents. Only a meter set up for them loads this.

An add token's count is even. Our counter is half of it, so that counters run 1, 2, 3 in both schemes.

A token is a link in a chain of hashes, and each amount has a chain of its own, from count 0. No check can
skip links. So the meter keeps its place in the chains of recent amounts, and walks the rest in machine code.
"""

import struct

from wattle.core.compat import const
from wattle.prepay.book import WINDOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wattle.prepay.book import TokenBook

MAX_CENTS = const(999_999)

_BASE = const(1_000_000)  # a token's last six digits carry its value
_AHEAD = const(32)
# Counters between pauses: on the way to the window, and in it, where each is looked at.
_STRIDE = const(100)
_WINDOW_STRIDE = const(4)
_WORD = (1 << 64) - 1


def _rotated(word: int, bits: int) -> int:
    return (word << bits & _WORD) | word >> 64 - bits


def _first_state(key: bytes) -> tuple[int, int, int, int]:
    low, high = int.from_bytes(key[:8], "little"), int.from_bytes(key[8:16], "little")
    return (
        low ^ 0x736F6D6570736575,
        high ^ 0x646F72616E646F6D,
        low ^ 0x6C7967656E657261,
        high ^ 0x7465646279746573,
    )


def siphash(key: bytes, message: bytes) -> int:
    """SipHash-2-4 of a message that is a whole number of 8-byte words."""
    a, b, c, d = _first_state(key)
    size = len(message)
    for start in range(0, size + 16, 8):
        if start < size:
            word, rounds = int.from_bytes(message[start : start + 8], "little"), 2
        elif start == size:
            word, rounds = size << 56 & _WORD, 2
        else:
            word, rounds = 0, 4
            c ^= 0xFF
        d ^= word
        for _ in range(rounds):
            a, c = a + b & _WORD, c + d & _WORD
            b, d = _rotated(b, 13) ^ a, _rotated(d, 16) ^ c
            a, c = _rotated(a, 32) + d & _WORD, c + b & _WORD
            b, d = _rotated(b, 17) ^ c, _rotated(d, 21) ^ a
            c = _rotated(c, 32)
        a ^= word
    return a ^ b ^ c ^ d


def _walk(key: bytes, code: int, counters: int) -> int:
    for _ in range(2 * counters):
        code = siphash(key, code.to_bytes(8, "big")) >> 24
        if code > 999_999_999_999:
            code -= 99_511_627_777
    return code


def _walker(key: bytes, native: "Callable[[bytearray, int], None] | None") -> "Callable[[int, int], int]":
    if not native:
        return lambda code, counters: _walk(key, code, counters)
    block = bytearray(struct.pack("<4Q", *_first_state(key)) + bytes(8))

    def walk(code: int, counters: int) -> int:
        block[32:] = code.to_bytes(8, "big")
        native(block, 2 * counters)
        return int.from_bytes(block[32:], "big")

    return walk


def encode(key: bytes, starting_code: int, counter: int, cents: int) -> str:
    base = (starting_code + cents) % _BASE
    return "%06d%06d" % (_walk(key, starting_code // _BASE * _BASE + base, counter) // _BASE, base)


def decode(book: "TokenBook", token: int, pause: "Callable[[], object]") -> tuple[int, int]:
    """The counter (0 if none fits) and the cents. Leaves its place in the chain as `book.walked`.

    The whole window is walked even after a match. Were a right guess quicker, a guesser could pull the
    power on each slow one before it was counted.
    """
    walk = _walker(book.openpaygo[:16], book.native_walk)
    starting_code, base, check = int.from_bytes(book.openpaygo[16:], "big"), token % _BASE, token // _BASE
    counter, code = 0, starting_code // _BASE * _BASE + base
    for place in book.places:
        if place[0] == base:
            counter, code = place[1:]
    while counter < book.highest - WINDOW:
        stride = min(_STRIDE, book.highest - WINDOW - counter)
        counter, code = counter + stride, walk(code, stride)
        pause()
    book.walked = [base, counter, code]
    found = 0
    while counter < book.highest + _AHEAD:
        counter, code = counter + 1, walk(code, 1)
        # The first match stands: a spent token must not pass as a later one with the same digits.
        if code // _BASE == check and not found:
            found = counter
        if counter % _WINDOW_STRIDE == 0:
            pause()
    return found, (base - starting_code) % _BASE
