"""Starting up: finding the state, judging the clock, and accounting for the time without power."""

import json
from binascii import crc32

from wattle.app.loop import App
from wattle.app.metering import Metering
from wattle.core.codec import FormatError, Reader
from wattle.core.compat import const
from wattle.core.meter import Meter
from wattle.core.tariff import Tariff
from wattle.service import FELL_BACK, INTACT, LOST, NEW, SERVICES
from wattle.storage.folder import BUNDLED, CLOCK_WAS_SET, COMMISSION
from wattle.storage.profile import CLOCK_SET, PARTIAL, POWER_CUT, RECOVERED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.storage.folder import Folder

_CONFIG_VERSION = const(1)


class Boot:
    """Loads the meter, as `app`. FormatError means that this firmware must not run on what is stored."""

    def __init__(self, bundle: "Folder", data: "Folder") -> None:
        self._bundle = bundle
        self._config: dict[str, Any] = json.loads(bundle.read("config.json"))
        config = self._config
        if config["version"] != _CONFIG_VERSION:
            raise FormatError("config.json is format %s, not %d" % (config["version"], _CONFIG_VERSION))
        self.app = app = App(config, bundle, data)
        self._clock_was_set = bool(bundle.read(CLOCK_WAS_SET))
        self._outage_seconds = 0
        checksum: int = crc32(app.serial.encode())
        app.clock.mark = (checksum & 0xFFFF | 1).to_bytes(2, "little")
        try:
            self._load()
            self._start_services()
        except FormatError:
            app.show("Meter halted", "Needs flashing")
            raise

    def _load(self) -> None:
        app = self.app
        reader = app.store.load()
        damaged = app.store.journal.damaged
        if reader:
            app.history = FELL_BACK if damaged else INTACT
            self._restore(reader)
        else:
            unused = self._bundle.read(COMMISSION) and not app.clock.chip.has_mark(app.clock.mark)
            app.history = NEW if unused and not damaged else LOST
            self._commission()
        app.meter = app.metering.meter
        app.meter.period_kind = self._config["period"]

    def _new_metering(self, image: bytes) -> Metering:
        clock = self.app.clock
        return Metering(Meter(Tariff(image), self._config["period"], clock.day), clock.half_hour())

    def _commission(self) -> None:
        app, clock = self.app, self.app.clock
        image = app.images.newly_flashed() or b""
        timetable = Tariff(image).timetable
        if clock.chip.read() and (self._clock_was_set or timetable.covers(clock.chip.day)):
            clock.day, clock.second = clock.chip.day, clock.chip.second
        clock.resume(True)
        app.metering = self._new_metering(image)
        app.images.mend(image)

    def _restore(self, reader: Reader) -> None:
        """The reverse of App.save."""
        app = self.app
        app.clock.load(reader)
        app.load.load(reader)
        app.images.load(reader)
        app.supply_on = reader.flag() or "prepay" not in self._config
        tariff, snapshot = app.images.open(reader.big_number()), reader.blob()
        if tariff:
            app.metering = Metering(Meter.restore(tariff, snapshot), 0)
        else:
            app.history = FELL_BACK
            app.log("tariff_lost")
            app.metering = self._new_metering(self._bundle.read(BUNDLED))
        app.metering.load(reader)
        for _ in reader.count(16):
            name = reader.text()
            app.snapshots[name] = reader.blob()
        reader.end()
        self._outage_seconds = app.clock.resume(self._clock_was_set)

    def _start_services(self) -> None:
        app, config = self.app, self._config
        for name in SERVICES:
            if name in config:
                app.feed()
                module = __import__("wattle." + name + ".service", None, None, ("start",))
                app.services[name] = module.start(app, config[name], config["pins"], app.snapshots.get(name))

    def start(self) -> App:
        """Bring the meter up to the present, and save it."""
        app, clock = self.app, self.app.clock
        if app.history == NEW:
            app.log("commissioned")
            flags = PARTIAL if clock.second % 1800 else 0
        else:
            app.log("power_up", self._outage_seconds)
            flags = POWER_CUT | (PARTIAL if self._outage_seconds > 0 or not clock.valid else 0)
            if app.history != INTACT:
                app.log("state_lost" if app.history == LOST else "state_fell_back")
                flags |= RECOVERED | PARTIAL
            if self._clock_was_set:
                app.log("clock_set")
                flags |= CLOCK_SET
        app.follow_clock(flags, True)
        self._stage_flashed_image()
        if app.save():
            self._bundle.remove(COMMISSION)
            self._bundle.remove(CLOCK_WAS_SET)
            app.images.tidy(app.meter.tariff.crc)
            clock.chip.write_mark(clock.mark)
        return app

    def _stage_flashed_image(self) -> None:
        """The registers belong to the image in force, so a new one goes through a change of tariff."""
        app = self.app
        image = app.images.newly_flashed()
        if image is not None:
            try:
                app.stage_tariff(image, max(self._config["first_day"], app.meter.day + 1))
            except ValueError:
                pass  # logged, and the old image goes on
