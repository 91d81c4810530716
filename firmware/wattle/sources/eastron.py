"""Eastron's SDM120 and SDM630. Every value is an IEEE 754 single in two registers, high word first."""

from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.sources.unit import Reading

REGISTERS = 80  # the most that one request may ask for, and it reaches the totals
SERIAL_REGISTER = 0xFC00

_AMPS = const(0x06)
_WATTS = const(0x0C)
_TOTAL_WATTS = const(0x34)
_HERTZ = const(0x46)
_TOTALS = const(0x48)  # import and export in kWh, then both in kvarh
_LARGEST_EXPONENT = const(150)


def thousandths(data: bytes, register: int) -> int:
    """A thousand times the value, to the nearest. Infinity, NaN and 2**24 or more are a ValueError."""
    at = 2 * register
    exponent = (data[at] & 0x7F) << 1 | data[at + 1] >> 7
    if exponent > _LARGEST_EXPONENT:
        raise ValueError
    significand = (data[at + 1] | 0x80) << 16 | data[at + 2] << 8 | data[at + 3]
    value = (significand * 2000 >> _LARGEST_EXPONENT - exponent) + 1 >> 1
    return -value if data[at] & 0x80 else value


def decode(data: bytes, phases: int) -> "Reading | None":
    """None for nonsense, or with no mains. Where there is no neutral, only the frequency shows mains."""
    try:
        lines = [(thousandths(data, 2 * n), thousandths(data, _AMPS + 2 * n)) for n in range(phases)]
        if max(lines)[0] < 50_000 and (phases == 1 or not thousandths(data, _HERTZ)):
            return None
        watts = (thousandths(data, _WATTS if phases == 1 else _TOTAL_WATTS) + 500) // 1000
        totals = [thousandths(data, _TOTALS + 2 * n) for n in range(4)]
    except ValueError:
        return None
    return (totals, watts, lines) if min(totals) >= 0 else None
