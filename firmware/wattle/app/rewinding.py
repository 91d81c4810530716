"""Putting a wrong clock right: back to the meter as it stood, and over the same energy on the true days."""

from wattle.app import legs
from wattle.app.detour import CUT_LOGS, FROM_UNKNOWN, GO_BACK, METER_AGAIN, ORDERS, Detour, read_rows
from wattle.app.metering import no_energy, within_limit
from wattle.core.calendar import SLOTS
from wattle.core.codec import Reader
from wattle.core.compat import const
from wattle.core.meter import Meter
from wattle.storage.profile import CHANNELS, CLOCK_SET, PARTIAL, POWER_CUT, ProfileDay
from wattle.storage.store import BILLS, DETOUR, PROFILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from wattle.app.billing import Billing
    from wattle.app.state import State

_HALF_HOUR_SECONDS = const(1800)
_ALIGNED_SECONDS = const(120)  # a wrong clock's half-hours are true ones if they start this near to them


def go_on(state: "State", billing: "Billing", detour: Detour) -> None:
    """Do the next phase. Any save records how far it has got, so a power cut only interrupts it."""
    if detour.phase == GO_BACK:
        _go_back(state, detour)
    elif detour.phase == CUT_LOGS:
        _cut_logs(state, detour)
    else:
        _meter_again(state, billing, detour)


def _cut_logs(state: "State", detour: Detour) -> None:
    from wattle.storage.rewinding import cut_profile, make_void

    state.save()  # the logs may lose a bill only once the state has
    for cut, first_key in ((make_void, detour.first_bill), (cut_profile, detour.first_day)):
        try:
            cut(state.store, first_key)
        except OSError:
            state.log("storage_failed")  # the log keeps false records, but the money is put right
    detour.phase = METER_AGAIN


def _go_back(state: "State", detour: Detour) -> None:
    reader = Reader(detour.origin)
    started, billed_day = reader.flag(), reader.number(-1)
    metering, images, crc = state.metering, state.images, reader.big_number()
    tariff = metering.meter.tariff if metering.meter.tariff.crc == crc else images.open(crc)
    if not tariff:
        detour.phase = 0
        state.log("tariff_lost")
        return
    meter = Meter.restore(tariff, reader.blob())
    meter.period_kind, meter.billing_day = metering.meter.period_kind, metering.meter.billing_day
    state.services.halfway = True
    metering.meter, state.account.started, state.account.billed_day = meter, started, billed_day
    bundled_crc = images.bundled_crc
    images.load(reader)
    images.bundled_crc = bundled_crc
    metering.unlisted_wh = reader.big_numbers()
    metering.profile = ProfileDay(detour.first_day, reader)
    _reopen_half_hour(state, detour, legs.errors(detour.steps, detour.kinds))
    detour.left_wh, detour.rows_done, detour.phase = detour.total_wh[:], 0, CUT_LOGS
    false_from = {BILLS: detour.first_bill, PROFILE: detour.first_day}
    state.store.outbox = [
        each for each in state.store.outbox if each[1] < false_from.get(each[0], each[1] + 1)
    ]
    state.services.tell("clock_restored")
    state.log("clock_restored", meter.period.first_day)
    state.services.halfway = False


def _reopen_half_hour(state: "State", detour: Detour, errors: list[int]) -> None:
    """The newest rows may belong to the half-hour that is still going on."""
    metering, channels = state.metering, len(CHANNELS)
    metering.flags &= ~PARTIAL
    while detour.rows and detour.rows[-1][2] >= 0:
        half_hour, flags, held_wh = _as_it_was(detour.rows[-1], errors, detour.kinds)
        if half_hour < metering.half_hour:
            break
        detour.count(detour.rows.pop()[3:], -1)
        metering.flags |= flags
        for channel in range(channels):
            metering.open_wh[channel] += held_wh[channel]
            metering.untimed_wh[channel] += held_wh[channels + channel]


def _as_it_was(row: list[int], errors: list[int], kinds: list[int]) -> tuple[int, int, list[int]]:
    """A row's true half-hour and flags, and its energy or arguments."""
    error, flags, values = errors[row[0]], row[2], row[3:]
    shift = (error + _HALF_HOUR_SECONDS // 2) // _HALF_HOUR_SECONDS
    if flags >= 0:
        if flags & CLOCK_SET and not flags & POWER_CUT and any(errors[row[0] : row[0] + 2]):
            flags &= ~PARTIAL  # it was only the step that cut it short
        is_aligned = abs(error - shift * _HALF_HOUR_SECONDS) <= _ALIGNED_SECONDS
        if error and (not is_aligned or FROM_UNKNOWN in kinds[row[0] + 1 :]):
            values = no_energy() + [sum(pair) for pair in zip(values, values[len(CHANNELS) :])]
    return row[1] - shift, flags, values


def _rows(state: "State", detour: Detour) -> "Iterator[tuple[int, int, int, list[int]]]":
    """Each has its number first. The parts of a half-hour that a step divided are joined again."""
    errors = legs.errors(detour.steps, detour.kinds)
    held: tuple[int, int, int, list[int]] | None = None
    for number, row in _stored_rows(state, detour):
        half_hour, flags, values = _as_it_was(row, errors, detour.kinds)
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


def _meter_again(state: "State", billing: "Billing", detour: Detour) -> None:
    metering = state.metering
    for number, half_hour, flags, values in _rows(state, detour):
        if number >= detour.rows_done:
            state.pause()
            if not state.account.started:
                from wattle.app.starting import start_bill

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
    detour.left_wh, detour.phase = [], 0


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
