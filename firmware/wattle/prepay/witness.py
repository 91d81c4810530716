"""A count of accepted tokens, kept in the clock chip, which shows when flash has been rolled back.

It is written after each save, so it may lag the store but never leads it. Without the chip's battery
there is no witness, and an older copy of the store passes for the newest. Its top bit says that a token
has turned life support on, which must outlast the loss of the store.
"""

from binascii import crc32

from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.prepay.supply import Supply

_LIFE_SUPPORT = const(1 << 23)


def _note(supply: "Supply", word: int) -> bytes:
    count = word.to_bytes(3, "little")
    checksum: int = crc32(count, supply.book.key_mark)
    return count + (checksum & 0xFFFF).to_bytes(2, "little")


def read(supply: "Supply") -> tuple[int, bool]:
    """The count and life support; none if the chip has no note of this meter's, in three readings."""
    for _ in range(3):
        try:
            note = supply.host.clock.chip.read_note()
        except OSError:
            continue
        word = int.from_bytes(note[:3], "little")
        if note == _note(supply, word):
            return word % _LIFE_SUPPORT, word >= _LIFE_SUPPORT
    return 0, False


def record(supply: "Supply") -> None:
    by_token = supply.settings["life_support"] and not supply.flashed["life_support"]
    try:
        supply.host.clock.chip.write_note(_note(supply, supply.book.accepted + _LIFE_SUPPORT * by_token))
    except OSError:
        pass  # the store is still right, and the next token or boot writes the note again
