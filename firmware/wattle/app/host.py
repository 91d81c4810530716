"""All that a service is given of the meter."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wattle.app.clock import Clock
    from wattle.app.orders import Orders
    from wattle.app.readings import Readings
    from wattle.service import Service


class Host:
    """`wattle.app.boot` fills it in."""

    serial: str
    history: int  # what this boot found: NEW, INTACT, FELL_BACK or LOST
    clock: "Clock"
    readings: "Readings"
    orders: "Orders"
    currency_code: str
    money: "Callable[[int], str]"  # cents, as the display shows them
    log: "Callable[..., None]"  # an event's name and value
    commit: "Callable[..., bool]"  # log an event and save; if the save fails, the event never happened
    save: "Callable[[], bool]"
    show: "Callable[..., None]"  # two lines for the display, and for how many seconds
    keep_alive: "Callable[[], object]"  # call it every 100 ms of any long work; it may save

    def __init__(self, keys: dict[str, bytes], services: "dict[str, Service]") -> None:
        self._keys = keys
        self._services = services

    def service(self, name: str) -> "Service | None":
        """Another one, if it is running."""
        return self._services.get(name)

    def key(self, name: str) -> bytes | None:
        for service in self._services.values():
            if key := service.key(name):
                return key
        return self._keys.get(name)
