"""Writing a tariff image. The firmware's readers are the other half of this format."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from wattle.core.calendar import SLOTS
from wattle.core.codec import Writer, seal
from wattle.core.tariff import IMAGE_MAGIC, KIND_COUNT, charge_kind
from wattle_sim.tariffs.charges import Field, ImageCharge
from wattle_sim.tariffs.compiler import Compiled
from wattle_sim.tariffs.windows import Plans

_KINDS = [charge_kind(number) for number in range(KIND_COUNT)]


@dataclass(frozen=True)
class Calendar:
    first_day: int
    last_day: int
    holidays: Iterable[int]
    saving_slots: int
    saving_changes: Iterable[int]


@dataclass(frozen=True)
class Program:
    """All of an image but its calendar."""

    name: str
    utc_offset_minutes: int
    rounding_cents: int
    bills_controlled: bool
    primary: Compiled
    plans: Plans
    plans_follow_saving: bool
    relay_slots: frozenset[int] | None
    relay_follows_saving: bool
    charges: list[ImageCharge]


def _write(writer: Writer, *fields: Field) -> None:
    for value in fields:
        if isinstance(value, str):
            writer.text(value)
        elif isinstance(value, list):
            writer.numbers(value)
        else:
            writer.number(value)


def _gaps(values: Iterable[int]) -> list[int]:
    return [later - earlier for earlier, later in pairwise([0, *sorted(values)])]


def write_image(program: Program, calendar: Calendar, last_billed_day: int) -> bytes:
    writer = Writer()
    primary = program.primary
    _write(writer, program.name, program.utc_offset_minutes, program.rounding_cents, program.bills_controlled)
    _write(writer, len(primary.band_names), *primary.band_names)
    _write_timetable(writer, program, calendar)
    _write(writer, _gaps(primary.hot_days), len(primary.demand_rules))
    for rule in primary.demand_rules:
        _write(writer, *rule)
    _write(writer, bool(primary.allowance_rule))
    if primary.allowance_rule:
        _write(writer, *primary.allowance_rule, _gaps(primary.emergency_days))
    _write(writer, len(program.charges))
    for charge in program.charges:
        days = (last_billed_day,) * 2 if charge.on_last_day else (charge.first_day, charge.last_day)
        _write(writer, _KINDS.index(charge.kind), charge.label, charge.rate_microdollars, charge.gst_percent)
        _write(writer, charge.role, charge.season, *days, *charge.fields)
    return seal(IMAGE_MAGIC, 1, writer.data)


def _write_timetable(writer: Writer, program: Program, calendar: Calendar) -> None:
    _write(writer, calendar.first_day, calendar.last_day, _gaps(calendar.holidays))
    _write(writer, calendar.saving_slots, _gaps(calendar.saving_changes))
    _write(writer, program.plans_follow_saving, len(program.plans.rows))
    for bands, windows in program.plans.rows:
        writer.blob(bands)
        writer.blob(windows)
    writer.blob(program.plans.numbers)
    _write(writer, program.relay_follows_saving)
    writer.blob(bytes(program.relay_slots is None or slot in program.relay_slots for slot in range(SLOTS)))
