"""What the meter has measured and billed. Looking changes nothing."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from wattle.app.state import State
    from wattle.core.meter import Meter
    from wattle.core.records import Bill


class Readings:
    def __init__(self, state: "State", channels: tuple[str, ...], pause: "Callable[[], None]") -> None:
        self._state = state
        self._pause = pause
        self.channels = channels
        self.loads = state.loads

    @property
    def meter(self) -> "Meter":
        """Ask each time: it can be replaced."""
        return self._state.metering.meter

    @property
    def staged(self) -> tuple[int, str] | None:
        """The first day and the name of the tariff that is waiting to take over."""
        return self._state.images.staged

    @property
    def supply_on(self) -> bool:
        return self._state.services.supply_on()

    @property
    def storage_failing(self) -> bool:
        return self._state.store.failing

    def running_bill(self) -> "Bill":
        return self._state.metering.preview().bill()

    def lifetime_wh(self) -> list[int]:
        return self._state.metering.preview().lifetime_wh()

    def bills(self, newest_first: bool = False) -> "Iterator[Bill]":
        return self._state.store.bills(newest_first)

    def profile(self, first_day: int, last_day: int) -> "Iterator[tuple[int, int, list[int]]]":
        return self._state.store.profile(first_day, last_day, self._state.metering.profile)

    def events(self, first_day: int, last_day: int) -> "Iterator[tuple[int, int, str, int]]":
        return self._state.store.events(first_day, last_day, self._pause)
