"""The steps of a detour, and which of them have proved wrong."""

from wattle.app.detour import AFTER_OUTAGE, DAYS, FROM_UNKNOWN, GO_BACK, Detour
from wattle.app.metering import no_energy
from wattle.core.calendar import SLOTS
from wattle.core.codec import Writer
from wattle.storage.store import DETOUR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.billing import Billing
    from wattle.app.state import State


def begin_leg(state: "State", billing: "Billing", seconds: int, kind: int, flags: int) -> None:
    """Take a large step. If it puts an earlier one right, the detour is then due to go back."""
    detour = state.detour
    corrects = bool(detour and errors(detour.steps + [seconds], detour.kinds + [kind])[-2])
    if not detour or (detour.is_crowded() and not corrects):
        billing.end_detour()
        detour = _open_detour(state)
    detour.last_day = max(state.clock.day, state.metering.half_hour // SLOTS) + DAYS
    if corrects or seconds < 0 or state.clock.half_hour() != state.metering.half_hour:
        billing.turn_half_hour(flags)
    detour.steps.append(seconds)
    detour.kinds.append(kind)
    detour.last_day = state.clock.day + DAYS
    if corrects:
        detour.phase = GO_BACK


def errors(steps: list[int], kinds: list[int]) -> list[int]:
    """By leg, how many seconds ahead its clock was, if the last leg's is right.

    A setting undoes the run of steps before it that it most nearly cancels, with or without the outages among
    them. That may be none, unless the setting before was a guess from an unknown time.
    """
    found = [0] * len(steps)
    leg = len(steps) - 1
    while leg > 1:
        first = leg
        if kinds[leg] != AFTER_OUTAGE:
            last_set = max(each for each in range(leg) if kinds[each] != AFTER_OUTAGE)
            reach = last_set if kinds[last_set] == FROM_UNKNOWN else leg
            # An outage of unknown length leaves a clock behind, so one that is then set back was ahead.
            must_undo = reach < leg or (kinds[leg] == FROM_UNKNOWN and steps[leg] < 0)
            nearest = None if must_undo else abs(steps[leg])
            for with_outages in (False, True):
                moved = steps[leg]
                ahead: list[int] = []
                for earlier in range(leg - 1, 0, -1):
                    ahead.insert(0, -moved)
                    moved += steps[earlier] * (with_outages or kinds[earlier] != AFTER_OUTAGE)
                    if earlier <= reach and (nearest is None or abs(moved) < nearest):
                        nearest, first = abs(moved), earlier
                        found[1:leg] = [0] * (earlier - 1) + ahead
        leg = first - 1
    return found


def _open_detour(state: "State") -> Detour:
    from wattle.storage.rewinding import drop_records

    store, metering = state.store, state.metering
    drop_records(store, DETOUR)
    writer = Writer()
    writer.number(state.account.started, state.account.billed_day, metering.meter.tariff.crc)
    writer.blob(metering.meter.snapshot())
    state.images.save(writer)
    writer.numbers(metering.unlisted_wh)
    metering.profile.save(writer)
    detour = Detour(store)
    detour.origin, detour.total_wh = bytes(writer.data), no_energy()
    detour.first_bill, detour.first_day = store.next_bill_key, metering.profile.day
    detour.begin()
    state.detour = detour
    state.services.tell("clock_stepped")
    return detour
