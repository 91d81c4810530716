"""All that a service is given of the meter."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.loop import App
    from wattle.app.orders import Orders


class Host:
    def __init__(self, app: "App", keys: dict[str, bytes], config: "dict[str, Any]") -> None:
        self._app = app
        self._keys = keys
        self.serial = app.serial
        self.history = app.history  # what this boot found: NEW, INTACT, FELL_BACK or LOST
        self.currency_code: str = config.get("currency", {}).get("code", "AUD")
        self.clock = app.clock
        self.readings = app.readings
        self.service = app.services.get  # another one, by name, if it is running
        self.log = app.state.log
        self.save = app.state.save
        self.commit = app.state.commit
        self.show = app.panel.show
        self.money = app.panel.money
        self.unload = app.unload  # between two large jobs of one pass
        self.keep_alive = app.keep_alive  # call it every 100 ms of any long work; it may save

    @property
    def orders(self) -> "Orders":
        return self._app.orders

    def key(self, name: str) -> bytes | None:
        for service in self._app.services.values():
            if key := service.key(name):
                return key
        return self._keys.get(name)
