"""Starting up: finding the state, judging the clock, and accounting for the time without power."""

import gc
import json
import sys
from binascii import crc32, unhexlify

from wattle.app.clock import Clock
from wattle.app.host import Host
from wattle.app.loop import App
from wattle.app.metering import Metering
from wattle.app.state import State
from wattle.app.unloading import Unloader, forget
from wattle.board.hardware import Hardware
from wattle.core.codec import FormatError, Reader
from wattle.core.compat import const
from wattle.core.meter import Meter
from wattle.core.tariff import Tariff
from wattle.service import FELL_BACK, INTACT, LOST, NEW, SERVICES
from wattle.storage.folder import BUNDLED, CLOCK_WAS_SET, COMMISSION
from wattle.storage.profile import CHANNELS, CLOCK_SET, PARTIAL, POWER_CUT, RECOVERED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.storage.folder import Folder

_CONFIG_VERSION = const(1)
# Left until the heap is full, garbage scatters what lasts, and leaves no room for anything long.
_GARBAGE_BYTES = const(16_384)


class Boot:
    """Loads the meter, as `app`. FormatError means that this firmware must not run on what is stored."""

    def __init__(self, bundle: "Folder", data: "Folder") -> None:
        if sys.implementation.name == "micropython":
            gc.threshold(_GARBAGE_BYTES)
        self._bundle = bundle
        self._config: dict[str, Any] = json.loads(bundle.read("config.json"))
        config = self._config
        if config["version"] != _CONFIG_VERSION:
            raise FormatError("config.json is format %s, not %d" % (config["version"], _CONFIG_VERSION))
        hardware = Hardware(config)
        clock = Clock(hardware.clock, config["first_day"], config["longest_outage_days"])
        self._state = State(clock, bundle, data, hardware.feed_watchdog)
        channels = tuple(name for name in CHANNELS if name in config["pins"])
        self.app = app = App(hardware, self._state, config["serial"], channels)
        self._clock_was_set = bool(bundle.read(CLOCK_WAS_SET))
        self._outage_seconds = 0
        checksum: int = crc32(app.serial.encode())
        app.clock.mark = (checksum & 0xFFFF | 1).to_bytes(2, "little")
        try:
            self._load()
            self._start_services()
        except FormatError:
            app.panel.show("Meter halted", "Needs flashing")
            raise

    def _load(self) -> None:
        app = self.app
        reader = self._state.store.load()
        damaged = self._state.store.journal.damaged
        if reader:
            app.history = FELL_BACK if damaged else INTACT
            self._restore(reader)
        else:
            unused = self._bundle.read(COMMISSION) and not app.clock.chip.has_mark(app.clock.mark)
            app.history = NEW if unused and not damaged else LOST
            self._commission()
        self._state.metering.meter.period_kind = self._config["period"]

    def _new_metering(self, image: bytes) -> Metering:
        clock = self.app.clock
        return Metering(Meter(Tariff(image), self._config["period"], clock.day), clock.half_hour())

    def _commission(self) -> None:
        clock = self.app.clock
        image = self._state.images.newly_flashed() or b""
        timetable = Tariff(image).timetable
        if clock.chip.read() and (self._clock_was_set or timetable.covers(clock.chip.day)):
            clock.day, clock.second = clock.chip.day, clock.chip.second
        clock.resume(True)
        self._state.metering = self._new_metering(image)
        self._state.images.mend(image)

    def _restore(self, reader: Reader) -> None:
        """The reverse of State.save."""
        app = self.app
        app.clock.load(reader)
        self._state.loads.load(reader)
        self._state.images.load(reader)
        reader.flag()  # whether supply was on, which each service knows for itself
        tariff, snapshot = self._state.images.open(reader.big_number()), reader.blob()
        if tariff:
            self._state.metering = Metering(Meter.restore(tariff, snapshot), 0)
        else:
            app.history = FELL_BACK
            self._state.log("tariff_lost")
            self._state.metering = self._new_metering(self._bundle.read(BUNDLED))
        self._state.metering.load(reader)
        for _ in reader.count(16):
            name = reader.text()
            self._state.services.snapshots[name] = reader.blob()
        reader.end()
        self._outage_seconds = app.clock.resume(self._clock_was_set)

    def _host(self) -> Host:
        app, state, host = self.app, self._state, Host()
        keys = json.loads(self._bundle.read("keys.json") or b"{}")
        host.serial, host.history, host.clock = app.serial, app.history, app.clock
        host.readings, host.orders = app.readings, app.orders
        host.key = {name: unhexlify(text) for name, text in keys.items()}.get
        host.service = app.services.get
        host.log, host.commit, host.save = state.log, state.commit, state.save
        host.show, host.keep_alive = app.panel.show, app.keep_alive
        return host

    def _start_services(self) -> None:
        app, config, host = self.app, self._config, self._host()
        for name in SERVICES:
            if name in config:
                app.feed()
                module = __import__("wattle." + name + ".service", None, None, ("start",))
                app.services[name] = module.start(
                    host, config[name], config["pins"], self._state.services.snapshots.get(name)
                )

    def start(self) -> App:
        """Bring the meter up to the present, and save it."""
        app, clock = self.app, self.app.clock
        if app.history == NEW:
            self._state.log("commissioned")
            flags = PARTIAL if clock.second % 1800 else 0
        else:
            self._state.log("power_up", self._outage_seconds)
            flags = POWER_CUT | (PARTIAL if self._outage_seconds > 0 or not clock.valid else 0)
            if app.history != INTACT:
                self._state.log("state_lost" if app.history == LOST else "state_fell_back")
                flags |= RECOVERED | PARTIAL
            if self._clock_was_set:
                self._state.log("clock_set")
                flags |= CLOCK_SET
        app.billing.follow_clock(flags, True)
        self._stage_flashed_image()
        if self._state.save():
            self._bundle.remove(COMMISSION)
            self._bundle.remove(CLOCK_WAS_SET)
            self._state.images.tidy(self._state.metering.meter.tariff.crc)
            clock.chip.write_mark(clock.mark)
        forget(__name__)
        app.unloader = Unloader()
        return app

    def _stage_flashed_image(self) -> None:
        """The registers belong to the image in force, so a new one goes through a change of tariff."""
        app = self.app
        image = self._state.images.newly_flashed()
        if image is not None:
            try:
                app.orders.stage_tariff(
                    image, max(self._config["first_day"], self._state.metering.meter.day + 1)
                )
            except ValueError:
                pass  # logged, and the old image goes on
