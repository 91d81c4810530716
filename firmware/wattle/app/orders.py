"""What the meter can be told to do. Each is logged and saved, or raises ValueError and changes nothing."""

from wattle.core.compat import const
from wattle.storage.profile import CLOCK_SET, PARTIAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.billing import Billing
    from wattle.app.state import State

_SMALL_ADJUSTMENT_SECONDS = const(60)


class Orders:
    def __init__(self, state: "State", billing: "Billing", has_reactive: bool) -> None:
        self._state = state
        self._billing = billing
        self._has_reactive = has_reactive

    def set_clock(self, day: int, second: int) -> None:
        state = self._state
        moved = state.clock.set(day, second, state.metering.meter.day)
        state.log("clock_set", moved)
        self._billing.follow_clock(CLOCK_SET | (PARTIAL if moved > _SMALL_ADJUSTMENT_SECONDS else 0), True)
        state.save()

    def close_period(self, account: bool = False) -> None:
        """The open half-hour goes to the next bill, unless the account is closed and there is to be none."""
        metering, services = self._state.metering, self._state.services
        meter = metering.meter
        services.halfway = meter.period.first_day <= meter.day  # or else the meter refuses
        if account and services.halfway:
            metering.end_half_hour()
        meter.close(account)
        self._billing.commit_changes()
        services.halfway = False

    def declare_emergency_day(self, day: int) -> None:
        self._state.metering.meter.declare_emergency_day(day)
        self._state.log("emergency_day", day)
        self._state.save()

    def declare_hot_day(self, day: int) -> None:
        self._state.metering.meter.declare_hot_day(day)
        self._state.log("hot_day", day)
        self._state.save()

    def override_load(self, on: bool | None, minutes: int = 0) -> None:
        """Hold controlled load on (boost) or off; None hands it back to its window."""
        state = self._state
        state.loads.set_override(on, minutes)
        state.loads.update(state.metering)
        state.save()

    def stage_tariff(self, image: bytes, day: int) -> None:
        """The image takes over at the start of `day`. It replaces any that was staged before."""
        state = self._state
        try:
            state.images.stage(image, day, state.metering.meter, self._has_reactive)
        except ValueError:
            state.log("tariff_rejected")
            raise
        state.log("tariff_staged", day)
        self._billing.commit_changes()
