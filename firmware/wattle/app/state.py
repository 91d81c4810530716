"""Everything that the meter remembers, and the one record that commits it all."""

from wattle.app.loads import Loads
from wattle.app.services import Services
from wattle.board.ticks import ticks_ms
from wattle.core.codec import Writer
from wattle.storage.images import Images
from wattle.storage.store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wattle.app.clock import Clock
    from wattle.app.metering import Metering
    from wattle.storage.folder import Folder


class State:
    metering: "Metering"  # `wattle.app.boot` gives it one

    def __init__(self, clock: "Clock", bundle: "Folder", data: "Folder", feed: "Callable[[], None]") -> None:
        self.clock = clock
        self.store = Store(data, clock)
        self.log = self.store.add_event
        self.images = Images(bundle, data, self.log)
        self.loads = Loads(clock, self.log)
        self.services = Services(clock, self.log)
        self.feed = feed
        self.saved_at = ticks_ms()
        self.unsaved_energy = False

    def save(self, copies: int = 2) -> bool:
        """Commit the meter, the services and the events as one record. False means nothing was committed."""
        meter, services = self.metering.meter, self.services
        writer = Writer()
        self.clock.save(writer)
        self.loads.save(writer)
        self.images.save(writer)
        writer.number(services.supply_on(), meter.tariff.crc)
        writer.blob(meter.snapshot())
        self.metering.save(writer)
        for name, service in services.running.items():
            services.snapshots[name] = service.snapshot()
        writer.number(len(services.snapshots))
        for name, snapshot in services.snapshots.items():
            writer.text(name)
            writer.blob(snapshot)
        self.feed()
        self.saved_at = ticks_ms()
        committed = self.store.commit(writer.data, copies)
        self.unsaved_energy &= not committed
        return committed

    def commit(self, event: str, value: int = 0) -> bool:
        """Log an event and save. If the save fails, the event never happened."""
        number = self.store.event_count
        self.log(event, value)
        if self.save():
            return True
        self.store.withdraw_event(number)
        return False
