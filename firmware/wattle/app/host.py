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
    key: "Callable[[str], bytes | None]"
    service: "Callable[[str], Service | None]"  # another one, by name, if it is running
    log: "Callable[..., None]"  # an event's name and value
    commit: "Callable[..., bool]"  # log an event and save; if the save fails, the event never happened
    save: "Callable[[], bool]"
    show: "Callable[..., None]"  # two lines for the display, and for how many seconds
    keep_alive: "Callable[[], None]"  # call it every 100 ms of any long work
