"""OpenPAYGO's chain in machine code. A board gets this file as source, and compiles it for itself."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr8: Any = None
    ptr32: Any = None
    uint: Any = None


@micropython.viper
def walk(block, links: int):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN201
    """`block` is SipHash's first state, as four little-endian words, and then the code, big-endian.

    Each 64-bit word is a low half (0) and a high half (1). The masks are for a 64-bit interpreter.
    """
    halves, octets = ptr32(block), ptr8(block)
    mask = uint(0xFFFF) << 16 | uint(0xFFFF)
    for _ in range(links):
        a0, a1 = uint(halves[0]) & mask, uint(halves[1]) & mask
        b0, b1 = uint(halves[2]) & mask, uint(halves[3]) & mask
        c0, c1 = uint(halves[4]) & mask, uint(halves[5]) & mask
        code0, code1 = uint(halves[8]) & mask, uint(halves[9]) & mask
        d0, d1 = uint(halves[6]) & mask ^ code0, uint(halves[7]) & mask ^ code1
        for half_round in range(16):
            if half_round == 4:  # the code is in; the length follows
                a0, a1, d1 = a0 ^ code0, a1 ^ code1, d1 ^ uint(8 << 24)
            elif half_round == 8:
                a1, c0 = a1 ^ uint(8 << 24), c0 ^ uint(0xFF)
            odd = half_round & 1
            b_bits, d_bits = 13 + (odd << 2), 16 + (odd << 2) + odd
            a0, c0 = a0 + b0 & mask, c0 + d0 & mask
            a1, c1 = a1 + b1 + uint(a0 < b0) & mask, c1 + d1 + uint(c0 < d0) & mask
            b0, b1 = (b0 << b_bits & mask | b1 >> 32 - b_bits), (b1 << b_bits & mask | b0 >> 32 - b_bits)
            d0, d1 = (d0 << d_bits & mask | d1 >> 32 - d_bits), (d1 << d_bits & mask | d0 >> 32 - d_bits)
            b0, b1 = b0 ^ a0, b1 ^ a1
            d0, d1 = d0 ^ c0, d1 ^ c1
            # The halves of a change places, and then a and c do: the second half-round mirrors the first.
            turned = a1
            a0, a1, c1 = c0, c1, a0
            c0 = turned
        hash0, hash1 = a0 ^ b0 ^ c0 ^ d0, a1 ^ b1 ^ c1 ^ d1
        # The next code is the hash's top 40 bits, here in two twenties, brought under 10^12.
        high, low = int(hash1 >> 12), int((hash1 << 8 | hash0 >> 24) & uint(0xFFFFF))
        if high > 0xE8D4A or (high == 0xE8D4A and low > 0x50FFF):
            low -= 0xAF001
            high, low = high - 0x172B5 + (low >> 20), low & 0xFFFFF
        octets[35], octets[36], octets[37] = high >> 12, high >> 4, high << 4 | low >> 16
        octets[38], octets[39] = low >> 8, low
