"""Putting a wrong clock right: back to the meter as it stood, and over the same energy on the true days."""

from wattle.app.detour import DAYS, ORDERS, Detour, read_rows
from wattle.app.metering import no_energy, within_limit
from wattle.app.starting import start_bill
from wattle.core.calendar import SLOTS
from wattle.core.codec import Reader, Writer
from wattle.core.compat import const
from wattle.core.meter import Meter
from wattle.storage.profile import CHANNELS, CLOCK_SET, PARTIAL, POWER_CUT, ProfileDay
from wattle.storage.rewinding import cut_profile, drop_files, drop_waiting, make_void
from wattle.storage.store import BILLS, DETOUR, PROFILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from wattle.app.billing import Billing
    from wattle.app.state import State

_HALF_HOUR_SECONDS = const(1800)
_ALIGNED_SECONDS = const(120)  # a wrong clock's half-hours are true ones if they start this near to them


def begin_leg(state: "State", billing: "Billing", seconds: int, flags: int, was_known: bool) -> None:
    """Take a large step. If it puts an earlier one right, the meter goes back, and `meter_again` is due."""
    detour = state.detour or _open_detour(state, was_known)
    detour.last_day = max(state.clock.day, state.metering.half_hour // SLOTS) + DAYS
    offsets = detour.offsets + [detour.offsets[-1] + seconds]
    errors = _errors(offsets, detour.origin_known)
    if errors[-2] or seconds < 0 or state.clock.half_hour() != state.metering.half_hour:
        billing.turn_half_hour(flags)
    detour.offsets, detour.last_day = offsets, state.clock.day + DAYS
    if errors[-2]:
        _go_back(state, detour, errors)


def _errors(offsets: list[int], origin_known: bool) -> list[int]:
    """By leg, how many seconds ahead its clock was, if the last leg's is right.

    A step that goes against the one before says that it was wrong, as does any step after a first from an
    unknown time. The clock is then taken to have come straight from the earlier leg that it is nearest to.
    """
    errors = [0] * len(offsets)
    leg = len(offsets) - 1
    while leg > 1:
        step, before = offsets[leg] - offsets[leg - 1], offsets[leg - 1] - offsets[leg - 2]
        reverses = (step > 0) != (before > 0) or (leg == 2 and not origin_known)
        nearest = min((abs(offsets[each] - offsets[leg]), -each) for each in range(leg - reverses))
        for wrong in range(1 - nearest[1], leg):
            errors[wrong] = offsets[wrong] - offsets[leg]
        leg = -nearest[1]
    return errors


def _open_detour(state: "State", was_known: bool) -> Detour:
    store, metering = state.store, state.metering
    drop_waiting(store, DETOUR, 0)
    drop_files(store.logs[DETOUR], 0)
    writer = Writer()
    writer.number(state.account.started, state.account.billed_day, metering.meter.tariff.crc)
    writer.blob(metering.meter.snapshot())
    state.images.save(writer)
    writer.numbers(metering.unlisted_wh)
    metering.profile.save(writer)
    detour = Detour(store)
    detour.origin, detour.origin_known = bytes(writer.data), was_known
    detour.first_bill, detour.first_day = store.next_bill_key, metering.profile.day
    detour.total_wh = no_energy()
    detour.begin()
    state.detour = detour
    state.services.tell("clock_stepped")
    return detour


def _go_back(state: "State", detour: Detour, errors: list[int]) -> None:
    reader = Reader(detour.origin)
    started, billed_day = reader.flag(), reader.number(-1)
    tariff = state.images.open(reader.big_number())
    if not tariff:
        state.log("tariff_lost")
        return
    metering, images, store = state.metering, state.images, state.store
    meter = Meter.restore(tariff, reader.blob())
    meter.period_kind, meter.billing_day = metering.meter.period_kind, metering.meter.billing_day
    state.services.halfway = True
    metering.meter, state.account.started, state.account.billed_day = meter, started, billed_day
    bundled_crc = images.bundled_crc
    images.load(reader)
    images.bundled_crc = bundled_crc
    metering.unlisted_wh = reader.big_numbers()
    metering.profile = ProfileDay(detour.first_day, reader)
    _reopen_half_hour(state, detour, errors)
    detour.left_wh, detour.rows_done = detour.total_wh[:], -1
    drop_waiting(store, BILLS, detour.first_bill)
    drop_waiting(store, PROFILE, detour.first_day)
    state.services.tell("clock_restored")
    state.log("clock_restored", meter.period.first_day)
    state.services.halfway = False


def _reopen_half_hour(state: "State", detour: Detour, errors: list[int]) -> None:
    """The newest rows may belong to the half-hour that is still going on."""
    metering, channels = state.metering, len(CHANNELS)
    metering.flags &= ~PARTIAL
    while detour.rows and detour.rows[-1][2] >= 0:
        half_hour, flags, held_wh = _as_it_was(detour.rows[-1], errors)
        if half_hour < metering.half_hour:
            break
        detour.count(detour.rows.pop()[3:], -1)
        metering.flags |= flags
        for channel in range(channels):
            metering.open_wh[channel] += held_wh[channel]
            metering.untimed_wh[channel] += held_wh[channels + channel]


def _as_it_was(row: list[int], errors: list[int]) -> tuple[int, int, list[int]]:
    """A row's true half-hour and flags, and its energy or arguments."""
    error, flags, values = errors[row[0]], row[2], row[3:]
    shift = (error + _HALF_HOUR_SECONDS // 2) // _HALF_HOUR_SECONDS
    if flags >= 0:
        if flags & CLOCK_SET and not flags & POWER_CUT and any(errors[row[0] : row[0] + 2]):
            flags &= ~PARTIAL  # it was only the step that cut it short
        if abs(error - shift * _HALF_HOUR_SECONDS) > _ALIGNED_SECONDS:
            values = no_energy() + [sum(pair) for pair in zip(values, values[len(CHANNELS) :])]
    return row[1] - shift, flags, values


def _rows(state: "State", detour: Detour) -> "Iterator[tuple[int, int, int, list[int]]]":
    """Each has its number first. The parts of a half-hour that a step divided are joined again."""
    errors = _errors(detour.offsets, detour.origin_known)
    held: tuple[int, int, int, list[int]] | None = None
    for number, row in _stored_rows(state, detour):
        half_hour, flags, values = _as_it_was(row, errors)
        if errors[row[0]]:
            # Some seconds' error can put a row just outside the time that the leg took.
            half_hour = min(max(half_hour, held[1] if held else 0), state.metering.half_hour - (flags >= 0))
        if held and held[1] == half_hour and min(flags, held[2]) >= 0:
            flags, values = flags | held[2], [sum(pair) for pair in zip(values, held[3])]
        elif held:
            yield held
        held = number, half_hour, flags, values
    if held:
        yield held


def _stored_rows(state: "State", detour: Detour) -> "Iterator[tuple[int, list[int]]]":
    """A row's number does not depend on whether the records before it could be read."""
    for key, body in state.store.records(DETOUR, 0, detour.record_count - 1):
        yield from enumerate(read_rows(Reader(body)), key * 100)
    yield from enumerate(detour.rows, detour.record_count * 100)


def meter_again(state: "State", billing: "Billing") -> None:
    """Any save on the way records how far it has got, so a power cut only interrupts it."""
    detour, metering = state.detour, state.metering
    assert detour
    if detour.rows_done < 0:
        try:
            make_void(state.store, detour.first_bill)
            state.store.next_bill_key = detour.first_bill
            cut_profile(state.store, detour.first_day)
        except OSError:
            state.log("storage_failed")  # the logs keep false records, but the money is put right
        detour.rows_done = 0
    for number, half_hour, flags, values in _rows(state, detour):
        if number >= detour.rows_done:
            state.pause()
            if not state.account.started:
                start_bill(state, half_hour)
                state.account.started = True
            billing.advance(half_hour // SLOTS)
            state.services.halfway = True
            if flags < 0:
                _obey(state, ~flags, values)
            else:
                _enter(state, detour, half_hour, flags, values)
            detour.rows_done = number + 1
            if metering.meter.closed:
                billing.commit_changes()
            state.services.halfway = False
            if len(state.store.outbox) > 4:
                state.save(1)
    # What is left was in rows that are damaged. It is still counted once.
    detour.count(detour.left_wh, -1)
    metering.untimed_wh = [sum(pair) for pair in zip(metering.untimed_wh, detour.left_wh)]
    detour.left_wh = []


def _enter(state: "State", detour: Detour, half_hour: int, flags: int, held_wh: list[int]) -> None:
    channels = len(CHANNELS)
    wh, untimed_wh = within_limit(held_wh[:channels]), within_limit(held_wh[channels:])
    for channel in range(channels):
        for part in (wh, untimed_wh):
            part[channel] = min(part[channel], detour.left_wh[channel])
            detour.left_wh[channel] -= part[channel]
    state.metering.enter(half_hour, flags, wh, untimed_wh)


def _obey(state: "State", order: int, arguments: list[int]) -> None:
    meter = state.metering.meter
    try:
        if ORDERS[order] != "stage":
            getattr(meter, ORDERS[order])(*arguments)
        elif tariff := state.images.open(arguments[1]):
            state.images.stage(tariff, arguments[0], meter.tariff.crc)
    except ValueError:
        state.log("order_dropped", order)  # it makes no sense on the true day
