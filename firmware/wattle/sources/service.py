"""The Modbus energy meters as a service of the app, and as its source of energy."""

from wattle.board.rs485 import Rs485
from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.codec import Writer
from wattle.core.compat import const
from wattle.service import Service
from wattle.source import Source
from wattle.sources.modbus import Bus
from wattle.sources.unit import STATE_VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.host import Host
    from wattle.source import Tally

_LONGEST_PAUSE_MS = const(10_000)  # of the loop, whose energy may still go to the next half-hour
_UNHEARD = ("silent", "doubted")
_LOADS = ("import", "controlled", "controlled_2")


class Sources(Service, Source):
    def __init__(
        self, host: "Host", settings: "dict[str, Any]", pins: "dict[str, Any]", saved: bytes | None
    ) -> None:
        from wattle.sources.starting import configure, restore

        self._clock = host.clock
        self._due: list[tuple[int, int, bool]] = []  # channel, Wh, and whether it is the open half-hour's
        self._by_channel = configure(host, settings, self._due)
        units = {unit.address: unit for unit in self._by_channel.values()}
        if saved:
            restore(saved, host.clock, units, self._due)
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
        self.poll_bus(elapsed_ms)

    def poll_bus(self, elapsed_ms: int) -> None:
        self.bus.poll(elapsed_ms)
        for unit in self.bus.units:
            if unit.in_question:
                from wattle.sources.doubts import weigh

                weigh(unit, *unit.in_question)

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
        """None unless import is measured. A controlled circuit that is not counts as drawing nothing."""
        main = self._by_channel.get("import")
        if not main or main.watts is None:
            return None
        total_w = 0
        for name in _LOADS:
            if unit := self._by_channel.get(name):
                total_w += max(0, unit.watts or 0)
        return total_w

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
        """`starting.restore` reads it."""
        clock, writer = self._clock, Writer()
        writer.number(STATE_VERSION, clock.day, clock.second, len(self._due))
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


start = Sources
