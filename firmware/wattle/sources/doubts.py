"""What to make of a unit's totals after a restart, a silence or a jump. The household gets the benefit."""

from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.sources.unit import Unit

_SERIAL_TRIES = const(3)
_RESET, _SWAPPED = "source_reset", "source_swapped"


def weigh(unit: "Unit", totals: list[int], age_ms: int) -> None:
    unit.in_question = None
    (_settle if unit.first else _begin)(unit, totals, age_ms)


def _begin(unit: "Unit", totals: list[int], age_ms: int) -> None:
    """Totals are judged when they are first seen, since time would make any of them plausible."""
    unit.verdict = _judge(unit, totals)
    unit.first, unit.first_age_ms, unit.is_stuck = totals, age_ms, False
    unit.serial_tries = _SERIAL_TRIES if unit.driver.SERIAL_REGISTER else 0
    unit.doubt(unit.host.clock.half_hour())


def _judge(unit: "Unit", totals: list[int]) -> tuple[str, list[int]]:
    """The event, if any, and the totals to bill from."""
    baseline, ms = unit.baseline, unit.baseline_age_ms
    if not baseline:
        return "source_started", totals
    if any(0 < refused <= total for refused, total in zip(unit.refused, totals)):
        return _SWAPPED, totals
    if unit.follows_baseline(totals, ms):
        return "", baseline
    unwrapped = [old - unit.top_wh if new < old else old for old, new in zip(baseline, totals)]
    if unit.follows(unwrapped, totals, ms) and max(baseline) <= unit.top_wh:
        # A reset near the top looks the same, so the part below the top needs the current to bear it out.
        step_wh = max(new - old for old, new in zip(unwrapped, totals))
        volt_amps = sum(volts * amps for volts, amps in unit.last[2]) // 1_000_000 if unit.last else 0
        borne_out = unit.doubted_in is None and step_wh <= 2 * volt_amps * ms // 3_600_000 + 1
        return "source_wrap", unwrapped if borne_out else [max(0, old) for old in unwrapped]
    if unit.follows([0] * len(totals), totals, ms):
        return _RESET, totals
    too_high = [
        new * (new > old and not unit.follows([old], [new], ms)) for old, new in zip(baseline, totals)
    ]
    if any(too_high):
        unit.refused = too_high
    return _SWAPPED, totals


def _settle(unit: "Unit", totals: list[int], age_ms: int) -> None:
    """The totals have held steady. One that cannot be billed is not taken up until it is seen to count."""
    event, start = unit.verdict
    if unit.serial and unit.serial_seen and unit.serial != unit.serial_seen:
        event, start = _SWAPPED, unit.first
    elif event in (_RESET, _SWAPPED) and totals == unit.first:
        unit.is_stuck = True
        unit.report("source_doubted")
        return
    if event:
        unit.report(event)
        unit.jumped, unit.caught_up_wh = False, 0
    elif unit.first != start:
        unit.caught_up_wh = max([0] + [new - old for old, new in zip(start, unit.first)])
    unit.serial = unit.serial_seen or unit.serial
    unit.baseline = start
    unit.believe(totals, age_ms, unit.doubted_in == unit.host.clock.half_hour())
    unit.doubted_in, unit.first, unit.refused, unit.is_stuck = None, [], [], False
