"""A break in time: an outage, or a setting of the clock."""

from wattle.app.clock import DAY_SECONDS
from wattle.core.compat import const
from wattle.storage.profile import CLOCK_SET

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.billing import Billing
    from wattle.app.state import State

_DRIFT_SECONDS = const(120)  # a setting within this is routine


def take_step(state: "State", billing: "Billing", seconds: int, flags: int, was_known: bool = True) -> None:
    """The clock has just moved by `seconds`. Nothing is billed on the new time until the app catches up.

    An outage of over a day may be a clock that jumped while the meter was off, so it too can be put right.
    """
    state.stepped = True
    was_set = flags & CLOCK_SET
    state.metering.flags |= flags
    if was_set and abs(seconds) > DAY_SECONDS:
        state.services.tell("doubt")
    if state.detour and state.detour.is_over(state.clock.day - (seconds // DAY_SECONDS if was_set else 0)):
        billing.end_detour()
    if abs(seconds) > (_DRIFT_SECONDS if was_set else DAY_SECONDS):
        from wattle.app.detour import AFTER_OUTAGE, FROM_UNKNOWN, SET
        from wattle.app.legs import begin_leg

        begin_leg(
            state, billing, seconds, (SET if was_known else FROM_UNKNOWN) if was_set else AFTER_OUTAGE, flags
        )
    else:
        billing.turn_if_due(flags)
