"""Peacefair's PZEM-004T v3. A value of two registers has its low word first."""

from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.sources.unit import Reading

REGISTERS = 10
SERIAL_REGISTER = None


def decode(data: bytes, phases: int) -> "Reading | None":
    """None with no mains at its terminals, when its total is known to jump."""
    decivolts, amps_low, amps_high, power_low, power_high, wh_low, wh_high = unpack_from(">7H", data)
    if decivolts < 500:
        return None
    watts = ((power_high << 16 | power_low) + 5) // 10
    return [wh_high << 16 | wh_low], watts, [(100 * decivolts, amps_high << 16 | amps_low)]
