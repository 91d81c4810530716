"""What the meter can be told to do. An order that raises ValueError gives its reason and changes nothing."""

from wattle.core.calendar import LAST_DAY
from wattle.core.compat import const
from wattle.storage.profile import CLOCK_SET, PARTIAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.billing import Billing
    from wattle.app.state import State

_SMALL_ADJUSTMENT_SECONDS = const(60)


class Orders:
    """The work is in modules that are loaded for it. Each order logs and saves, but for the last three."""

    def __init__(self, state: "State", billing: "Billing", has_reactive: bool) -> None:
        self._state = state
        self._billing = billing
        self._has_reactive = has_reactive

    def set_clock(self, day: int, second: int) -> None:
        """The loop then brings the bill up to the new time: a Pico's stack has no room for that here."""
        from wattle.app.steps import take_step

        state = self._state
        was_known = state.clock.known
        moved = state.clock.set(day, second, state.metering.meter.day if state.account.started else LAST_DAY)
        state.log("clock_set", moved)
        flags = CLOCK_SET | (PARTIAL if moved > _SMALL_ADJUSTMENT_SECONDS else 0)
        take_step(state, self._billing, moved, flags, was_known)
        state.save()

    def close_period(self, account: bool = False) -> None:
        from wattle.app.amending import close_period

        close_period(self._state, self._billing, account)

    def declare_emergency_day(self, day: int) -> None:
        from wattle.app.amending import declare_emergency_day

        declare_emergency_day(self._state, day)

    def declare_hot_day(self, day: int) -> None:
        from wattle.app.amending import declare_hot_day

        declare_hot_day(self._state, day)

    def override_load(self, on: bool | None, minutes: int = 0) -> None:
        """Hold controlled load on (boost) or off; None hands it back to its window."""
        state = self._state
        state.loads.set_override(on, minutes)
        state.loads.update(state.metering)
        state.save()

    def stage_tariff(self, image: bytes, day: int) -> None:
        """The image takes over at the start of `day`. It replaces any that was staged before."""
        from wattle.app.amending import stage_tariff

        stage_tariff(self._state, image, day, self._has_reactive)
        self._billing.commit_changes()

    # These wait for the caller's `commit`. Without it, the meter goes back to what it last saved.

    def set_concession(self, cents_a_day: int) -> None:
        from wattle.app.amending import set_concession

        set_concession(self._state, cents_a_day)

    def end_occupancy(self) -> None:
        """Close the account's last bill. The meter is then vacant: it registers energy, and bills no one."""
        from wattle.app.amending import end_occupancy

        end_occupancy(self._state, self._billing)

    def begin_occupancy(self) -> None:
        """A fresh bill, with nothing of an earlier occupant's on it or on show."""
        from wattle.app.amending import begin_occupancy

        begin_occupancy(self._state, self._billing)
