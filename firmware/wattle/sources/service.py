"""The Modbus energy meters as a service of the app, and as its source of energy."""

from wattle.board.rs485 import Rs485
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.codec import FormatError, Reader, Writer
from wattle.core.compat import const
from wattle.service import Service
from wattle.source import Source
from wattle.sources.modbus import Bus
from wattle.sources.unit import Unit
from wattle.storage.profile import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.host import Host
    from wattle.source import Tally

_STATE_VERSION = const(1)
_CHECKPOINT_SECONDS = const(300)  # the most that the app leaves energy unsaved
_LONGEST_PAUSE_MS = const(10_000)  # of the loop, whose energy may still go to the next half-hour
_UNHEARD = ("silent", "doubted")
_LOADS = ("import", "controlled", "controlled_2")


class Sources(Service, Source):
    def __init__(
        self, host: "Host", settings: "dict[str, Any]", pins: "dict[str, Any]", saved: bytes | None
    ) -> None:
        self._clock = host.clock
        self._due: list[tuple[int, int, bool]] = []  # channel, Wh, and whether it is the open half-hour's
        self._by_channel: dict[str, Unit] = {}
        units: dict[int, Unit] = {}
        for channel, name in enumerate(CHANNELS):
            if each := settings.get(name):
                driver = __import__("wattle.sources." + each["driver"], None, None, ("decode",))
                unit = units.setdefault(each["address"], Unit(host, each, driver, self._due))
                unit.channels[channel] = each["total"]
                self._by_channel[name] = unit
        if saved:
            self._load(Reader(saved), units)
        self.bus = Bus(Rs485(pins, settings["baud"], settings["parity"]), [units[n] for n in sorted(units)])
        self.sources = (self,)
        self._polled_at, self._polled_in = ticks_ms(), host.clock.half_hour()

    def poll(self) -> None:
        now = ticks_ms()
        elapsed_ms, half_hour = ticks_diff(now, self._polled_at), self._clock.half_hour()
        if elapsed_ms > _LONGEST_PAUSE_MS and half_hour != self._polled_in:
            for unit in self.bus.units:
                unit.doubt(self._polled_in)
        self._polled_at, self._polled_in = now, half_hour
        self.bus.poll(elapsed_ms)

    def collect(self, tally: "Tally") -> bool:
        for unit in self.bus.units:
            if unit.state() in _UNHEARD:
                tally.mark_partial()
        added = bool(self._due)
        while self._due:
            channel, wh, timed = self._due.pop()
            (tally.add if timed else tally.add_untimed)(channel, wh)
        return added

    def measurements(self) -> "dict[str, Any] | None":
        unit = self._by_channel.get("import")
        if not (unit and unit.last and unit.watts is not None):
            return None
        phases = unit.last[2]
        milliamps = sum(phase[1] for phase in phases)
        return {"millivolts": max(phases)[0], "milliamps": milliamps, "watts": unit.watts, "phases": phases}

    def power_w(self) -> int | None:
        total = None
        for name in _LOADS:
            if unit := self._by_channel.get(name):
                if unit.watts is None:
                    return None
                total = (total or 0) + max(0, unit.watts)
        return total

    def status(self) -> list[tuple[int, str, str]]:
        """Each unit's address, kind and state."""
        return [(unit.address, unit.kind, unit.state()) for unit in self.bus.units]

    def pages(self) -> list[tuple[str, str]]:
        return [
            ("Energy meter %d" % address, "Not answering" if state == "silent" else "Reading doubted")
            for address, _, state in self.status()
            if state in _UNHEARD
        ]

    def occupancy_begun(self) -> None:
        """What a unit has counted unseen may be the last occupant's."""
        self._due.clear()
        for unit in self.bus.units:
            if unit.doubted_in is not None:
                unit.baseline, unit.first = [], []

    def snapshot(self) -> bytes:
        clock, writer = self._clock, Writer()
        writer.number(_STATE_VERSION, clock.day, clock.second, len(self._due))
        for due in self._due:
            writer.number(*due)
        writer.number(len(self.bus.units))
        for unit in self.bus.units:
            writer.text(unit.kind)
            since = clock.half_hour() if unit.doubted_in is None else unit.doubted_in
            writer.number(unit.address, unit.serial, unit.baseline_age_ms, since, unit.caught_up_wh)
            writer.numbers(unit.baseline)
            writer.numbers(unit.refused)
        return bytes(writer.data)

    def _load(self, reader: Reader, units: dict[int, Unit]) -> None:
        """A unit of another kind or address than before starts afresh."""
        version, clock = reader.number(), self._clock
        if version != _STATE_VERSION:
            raise FormatError("the sources' state is format %d; this firmware reads 1" % version)
        day, second = reader.number(), reader.number()
        off_seconds = (clock.day - day) * 86400 + clock.second - second
        off_seconds = max(0, off_seconds) if clock.valid else _CHECKPOINT_SECONDS
        same_half_hour = day * 48 + second // 1800 == clock.half_hour()
        for _ in reader.count(9999):
            self._due.append((reader.number(), reader.big_number(), reader.flag() and same_half_hour))
        for _ in reader.count(len(CHANNELS)):
            kind, unit = reader.text(), units.get(reader.number())
            serial, age_ms, since, caught_up_wh = [reader.big_number() for _ in range(4)]
            baseline, refused = reader.big_numbers(), reader.big_numbers()
            if unit and unit.kind == kind:
                unit.serial, unit.doubted_in, unit.caught_up_wh = serial, since, caught_up_wh
                unit.baseline, unit.refused = baseline, refused
                unit.baseline_age_ms = age_ms + 1000 * off_seconds
        reader.end()


start = Sources
