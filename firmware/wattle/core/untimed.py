"""Energy whose time is unknown, entered at the season's best price for the household."""

from wattle.core.calendar import month_of
from wattle.core.charges import Usage
from wattle.core.registers import (
    CONTROLLED,
    CONTROLLED_2_CHANNEL,
    CONTROLLED_CHANNEL,
    CONTROLLED_IN_IMPORT,
    EXPORT,
    EXPORT_CHANNEL,
    FIRST_BAND,
    IMPORT_CHANNEL,
    MAX_DAY_WH,
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
)
from wattle.core.timetable import DAY_TYPES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from wattle.core.period import Period
    from wattle.core.tariff import Tariff


def enter(period: "Period", tariff: "Tariff", day: int, wh_by_channel: "Sequence[int]") -> None:
    if not 5 <= len(wh_by_channel) <= 6:
        raise ValueError("untimed energy has five or six channels")
    if min(wh_by_channel) < 0 or max(wh_by_channel) > MAX_DAY_WH:
        raise ValueError("untimed energy must be 0 to %d Wh at a time" % MAX_DAY_WH)
    import_wh, controlled_wh, export_wh, import_varh, export_varh, second_wh = (list(wh_by_channel) + [0])[:6]
    period.untimed_wh += import_wh + controlled_wh + second_wh

    def add(channel: int, wh: int, *fixed_registers: int) -> None:
        for register in _cheapest(tariff, channel, day) + list(fixed_registers) if wh else ():
            period.month.add(register, wh)

    if tariff.bills_controlled_2:
        add(CONTROLLED_2_CHANNEL, second_wh, tariff.controlled_2_register)
    else:
        controlled_wh += second_wh
    if tariff.bills_controlled:
        add(CONTROLLED_CHANNEL, controlled_wh, CONTROLLED)
    else:
        add(IMPORT_CHANNEL, controlled_wh, CONTROLLED_IN_IMPORT)
    add(IMPORT_CHANNEL, import_wh)
    add(EXPORT_CHANNEL, export_wh, EXPORT)
    period.month.add(REACTIVE_IMPORT, import_varh)
    period.month.add(REACTIVE_EXPORT, export_varh)


def _cheapest(tariff: "Tariff", channel: int, day: int) -> list[int]:
    """The registers of the band, and of its daily block, that cost least in this day's season."""
    timetable, blocks = tariff.timetable, None
    for rule in tariff.split_rules:
        if rule.channel == channel:
            timetable, blocks = rule.timetable, rule.blocks
    if not blocks and channel != IMPORT_CHANNEL:
        return []
    choices = []
    week = timetable.part_of_year(day, month_of(day)) * DAY_TYPES
    plans = [timetable.plans[number] for number in set(timetable.plan_numbers[week : week + DAY_TYPES])]
    for band in sorted({band for plan in plans for band in plan.bands}):
        own = [FIRST_BAND + band] if channel == IMPORT_CHANNEL else []
        choices += [own + [block[0]] for block in (blocks[band] if blocks else ())] or [own]
    return min(choices, key=lambda registers: _rate(tariff, registers[-1:]))


def _rate(tariff: "Tariff", registers: list[int]) -> int:
    """A band with blocks over the whole bill is judged by its dearest."""
    rates = [
        each.rate_microdollars
        for each in tariff.charges
        if isinstance(each, Usage) and each.registers == registers
    ]
    return max(rates) if rates else 0
