"""The orders that change what is billed, and to whom."""

from wattle.app.detour import CLOSE, CONCESSION, EMERGENCY_DAY, HOT_DAY, STAGE
from wattle.app.metering import no_energy
from wattle.core.tariff import Tariff
from wattle.storage.store import VOID

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.billing import Billing
    from wattle.app.state import State


def _note(state: "State", order: int, *arguments: int) -> None:
    """So that it is obeyed again if the clock is put right."""
    if state.detour:
        state.detour.add_order(state.metering.half_hour, order, *arguments)


def close_period(state: "State", billing: "Billing", account: bool) -> None:
    """The open half-hour goes to the next bill, unless the account is closed and there is to be none."""
    meter = state.metering.meter
    if not state.account.started:
        raise ValueError("the clock has not been set")
    if state.account.vacant:
        raise ValueError("the meter is vacant")
    if meter.period.first_day > meter.day:
        raise ValueError("a bill has already closed today")
    state.services.halfway = True
    if account:
        billing.turn_half_hour()
    meter.close(account)
    _note(state, CLOSE, account)
    billing.commit_changes()


def declare_emergency_day(state: "State", day: int) -> None:
    state.metering.meter.declare_emergency_day(day)
    _note(state, EMERGENCY_DAY, day)
    state.log("emergency_day", day)
    state.save()


def declare_hot_day(state: "State", day: int) -> None:
    state.metering.meter.declare_hot_day(day)
    _note(state, HOT_DAY, day)
    state.log("hot_day", day)
    state.save()


def stage_tariff(state: "State", image: bytes, day: int, has_reactive: bool) -> None:
    meter = state.metering.meter
    try:
        tariff = Tariff(image)
        if not (day > meter.day and tariff.timetable.covers(day)):
            raise ValueError("a tariff must start on a day to come, within its calendar")
        if tariff.utc_offset_minutes != meter.tariff.utc_offset_minutes:
            raise ValueError("the tariff is in another time zone")
        if tariff.needs_reactive and not has_reactive:
            raise ValueError("a kVA tariff needs a reactive input")
        if not state.images.mend(tariff.crc, image):
            raise ValueError("the image cannot be stored")
    except ValueError:
        state.log("tariff_rejected")
        raise
    state.images.stage(tariff, day, meter.tariff.crc)
    _note(state, STAGE, day, tariff.crc)
    state.log("tariff_staged", day)


def set_concession(state: "State", cents_a_day: int) -> None:
    state.metering.meter.set_concession(cents_a_day)
    state.services.halfway = True
    _note(state, CONCESSION, cents_a_day)


def end_occupancy(state: "State", billing: "Billing") -> None:
    """Once an account is settled, no correction of the clock can go back into it."""
    metering = state.metering
    state.services.halfway = True
    billing.end_detour()
    if not state.account.started:
        billing.start(metering.half_hour)
        state.account.started = False
        metering.end_half_hour()
    billing.turn_half_hour()
    if not state.account.vacant:
        metering.meter.close_account()
        billing.take_closed()
    state.account.vacant = True


def begin_occupancy(state: "State", billing: "Billing") -> None:
    end_occupancy(state, billing)
    metering, account, store = state.metering, state.account, state.store
    started, counted_to = account.started, metering.meter.next_half_hour
    billing.start(metering.half_hour)
    metering.unlisted_wh = no_energy()
    account.started, account.vacant = started, False
    account.first_bill, account.first_void = store.next_bill_key, store.logs[VOID].last_key() + 1
    account.first_event, account.first_half_hour = store.event_count, counted_to
    state.services.tell("occupancy_begun")
