"""Made-up load: a steady value, and its exceptions."""

from array import array
from datetime import date, timedelta

from wattle.core.calendar import SLOTS
from wattle_sim.intervals.site import CHANNELS, SECOND_CIRCUIT, Site
from wattle_sim.references.schema import Levels, Load
from wattle_sim.tariffs import notation
from wattle_sim.tariffs.places import TableError, at


def _by_channel(levels: Levels) -> dict[str, int]:
    values = (
        levels.import_wh,
        levels.controlled_wh,
        levels.export_wh,
        levels.reactive_import_varh,
        levels.reactive_export_varh,
        levels.controlled_2_wh,
    )
    return {
        channel: wh for channel, wh in zip((*CHANNELS, SECOND_CIRCUIT), values, strict=True) if wh is not None
    }


def made_up_site(load: Load, first_day: date, last_day: date) -> Site:
    """Later exceptions win. Dates outside the span do nothing, so that references can share a load."""
    days = notation.day(last_day) - notation.day(first_day) + 1
    half_hours = days * SLOTS
    steady = {"import": 0} | _by_channel(load)
    channels = {channel: array("i", [wh]) * half_hours for channel, wh in steady.items()}
    for index, exception in enumerate(load.exceptions):
        with at(f"load.exceptions[{index}]"):
            slots, levels = notation.slots(exception.times), _by_channel(exception)
            if not levels:
                raise TableError("sets no channel: give it, say, `import_wh`")
        dates = [exception.on] if isinstance(exception.on, date) else exception.on
        chosen = [day for day in range(days) if dates is None or first_day + timedelta(day) in dates]
        for channel, wh in levels.items():
            values = channels.setdefault(channel, array("i", [0]) * half_hours)
            for day in chosen:
                for slot in slots:
                    values[day * SLOTS + slot] = wh
    return Site("made-up", first_day, channels, quality=b"A" * half_hours)
