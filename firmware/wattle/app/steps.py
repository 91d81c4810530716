"""A break in time: an outage, or a setting of the clock."""

from wattle.app.clock import DAY_SECONDS
from wattle.core.compat import const
from wattle.storage.profile import CLOCK_SET

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.billing import Billing
    from wattle.app.state import State

_DRIFT_SECONDS = const(120)  # a setting within this is routine


def take_step(state: "State", billing: "Billing", seconds: int, flags: int, was_known: bool) -> None:
    """The clock has just moved by `seconds`. Nothing is billed on the new time until `follow_step`.

    An outage of over a day may be a clock that jumped while the meter was off, so it too can be put right.
    """
    _finish_rewind(state, billing)  # one that a power cut or a fault interrupted
    state.stepped = True
    was_set = flags & CLOCK_SET
    state.metering.flags |= flags
    if was_set and abs(seconds) > DAY_SECONDS:
        state.services.tell("doubt")
    if state.detour and state.detour.is_over(state.clock.day - (seconds // DAY_SECONDS if was_set else 0)):
        billing.end_detour()
    if abs(seconds) > _DRIFT_SECONDS if was_set else seconds > DAY_SECONDS and not state.detour:
        from wattle.app.rewinding import begin_leg

        begin_leg(state, billing, seconds, flags, was_known)
    elif not state.metering.half_hour - 1 <= state.clock.half_hour() <= state.metering.half_hour:
        billing.turn_half_hour(flags)


def follow_step(state: "State", billing: "Billing") -> None:
    """Bring the bill up to the new time, which can take many seconds."""
    _finish_rewind(state, billing)
    start_if_timed(state)
    billing.follow_clock(0, True)
    state.stepped = False


def start_if_timed(state: "State") -> None:
    """A meter with no state charges from the first time that it can believe."""
    if state.clock.valid and not state.account.started:
        from wattle.app.starting import start_bill

        start_bill(state, state.clock.half_hour())
        state.metering.half_hour, state.account.started = state.clock.half_hour(), True


def _finish_rewind(state: "State", billing: "Billing") -> None:
    if state.detour and state.detour.left_wh:
        from wattle.app.rewinding import meter_again

        meter_again(state, billing)
