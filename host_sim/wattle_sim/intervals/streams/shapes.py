"""What the shape of some readings says about them, whatever they are labelled."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from wattle_sim.intervals.site import HALF_HOURS_PER_DAY, MISSING
from wattle_sim.intervals.values.quantities import PARTS_PER_WH

INTERVALS, TOTALS = "intervals", "totals"
VALUES_ADVICE = (
    "give --column values=totals for a register's running totals, "
    "or --column values=intervals for each interval's energy"
)

_KWH = 1000 * PARTS_PER_WH
_NIGHT = (*range(8), *range(42, HALF_HOURS_PER_DAY))  # 21:00 to 04:00
_RISES_PER_RESET = 5
# By chance, a load rises this many times running about once in 700 and once in 6,000,000,000.
_SUSPICIOUS_RISES, _CONVINCING_RISES = 5, 12


def kind_of_values(parts: Sequence[int], is_hinted: bool = False) -> str | None:
    """INTERVALS, TOTALS, or None if they may be either. `is_hinted` if their heading suggests totals.

    A load falls about as often as it rises. A register falls only when it is reset.
    """
    steps = [later - earlier for earlier, later in pairwise(parts)]
    rises = [step for step in steps if step > 0]
    falls = sum(step < 0 for step in steps)
    if not steps or falls > min(len(rises), 1 + len(rises) // _RISES_PER_RESET):
        return INTERVALS
    level = median(parts)
    if not rises:
        is_odd_constant = level >= 500 * _KWH and level % _KWH
        return TOTALS if is_hinted and level else None if is_odd_constant else INTERVALS
    usual = median(rises)
    is_far_above_steps = max(parts) >= 5 * _KWH and max(level, parts[0]) >= 10 * usual
    if is_hinted and (is_far_above_steps or falls * _RISES_PER_RESET < len(rises)):
        return TOTALS
    if _is_ramp(steps, rises, falls):
        return _kind_of_ramp(parts, steps, usual, falls)
    if is_far_above_steps:
        is_stepped_load = len(rises) == 1 and len(steps) > 3 and not max(parts) % _KWH
        return INTERVALS if is_stepped_load else TOTALS
    if len(rises) >= _CONVINCING_RISES * (1 + falls // 2):
        return TOTALS
    return None if len(rises) >= _SUSPICIOUS_RISES * (1 + falls) else INTERVALS


def median(values: Sequence[int]) -> int:
    return sorted(values)[len(values) // 2]


def _is_ramp(steps: list[int], rises: list[int], falls: int) -> bool:
    """Steps that are even, or that change smoothly, come from a test bench and not from a house."""
    rising = [at for at, step in enumerate(steps) if step > 0]
    if len(rises) < 3 or (not falls and rising[-1] - rising[0] >= len(rises)):
        return False  # only a register pauses, and goes on from where it was
    is_even = (
        max(rises) - min(rises) <= PARTS_PER_WH or Counter(rises).most_common(1)[0][1] * 10 >= len(rises) * 9
    )
    return is_even or (len(rises) >= _CONVINCING_RISES and sorted(rises) in (rises, rises[::-1]))


def _kind_of_ramp(parts: Sequence[int], steps: list[int], usual: int, falls: int) -> str | None:
    """Either a steady load on a register, or a load that rises steadily."""
    foot = next(value for value, step in zip(parts, steps, strict=False) if step > 0)
    if foot >= max(5 * _KWH, 20 * usual):
        return TOTALS
    if falls:
        return INTERVALS
    if max(parts) < 5 * _KWH:
        return None if len(parts) > 6 * HALF_HOURS_PER_DAY else INTERVALS
    return TOTALS if len(parts) > HALF_HOURS_PER_DAY else None if foot <= 10 * usual else INTERVALS


def is_daylight_only(energy: Sequence[int], quality: bytes | bytearray, first_slot: int = 0) -> bool:
    """Whether half-hours look like solar: hours of energy each day, and next to none at night."""
    nights = [slice((slot - first_slot) % HALF_HOURS_PER_DAY, None, HALF_HOURS_PER_DAY) for slot in _NIGHT]
    if sum(sum(energy[night]) for night in nights) * 100 >= sum(energy):
        return False
    measured = len(quality) - quality.count(MISSING)
    has_nights = any(quality[night].strip(MISSING) for night in nights)
    return has_nights and (len(energy) - energy.count(0)) * 6 >= measured
