"""The Modbus bus, with a model of each configured unit on it."""

from .modbus_units import Unit, units_for
from .uart import Uart, character_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .bench import Bench

_REACTION_US = 40_000
_POLL_MS = 500
_LONGEST_SHORT_STEP_MS = 100
_MOST_POLLS = 200
_HALF_HOUR_MS = 1_800_000
_WATT_MS_PER_WH = 3_600_000
_POWER_WINDOW_MS = 4000


class _Line(Uart):
    """`spoil` may change each answer, and the microseconds before it starts."""

    def __init__(self, bench: "Bench", units: list[Unit]) -> None:
        super().__init__(lambda: bench.now_ms + self.extra_ms)
        sources = bench.config["sources"]
        self.extra_ms = self.requests = 0
        self.spoil: Callable[[bytes, int], tuple[bytes, int]] | None = None
        self._wiring, self._units = bench.wiring, units
        self._direction_pin = bench.config["pins"].get("modbus_direction")
        self._units_format = sources["baud"], 8, sources["parity"]
        self.set_far_end(self._units_format)

    def write(self, data: bytes) -> int:
        self.requests += 1
        self._written_at_us = self._now_us()
        self._request = data if self._format == self._units_format else b""
        if self._direction_pin is None:
            self._answer(None)
        elif not self._wiring.levels.get(self._direction_pin):
            self._request = b""
        return len(data)

    def any(self) -> int:
        if self._wiring.timer:
            (period_ms, callback), self._wiring.timer = self._wiring.timer, None
            callback(None)
            if not self._wiring.levels.get(self._direction_pin):
                self._answer(1000 * period_ms)
        return super().any()

    def _answer(self, released_us: int | None) -> None:
        """The transceiver must drive the line for all of the request, and none of the answer."""
        request, self._request = self._request, b""
        request_us = len(request) * character_us(self._units_format)
        if released_us is None or request_us <= released_us <= request_us + _REACTION_US:
            for unit in self._units:
                if answer := unit.answer(request):
                    answer, after_us = (
                        self.spoil(answer, _REACTION_US) if self.spoil else (answer, _REACTION_US)
                    )
                    self.send_in(answer, self._written_at_us + request_us + after_us - self._now_us())


class _Circuit:
    """The energy of one channel, on its way into a unit's total."""

    def __init__(self, unit: Unit, total: int) -> None:
        self._unit, self._total = unit, total
        self._waiting_wh = self._window_wh = self._window_ms = 0

    def send(self, wh: int, start_ms: int, stop_ms: int) -> None:
        if stop_ms > start_ms:
            self._waiting_wh += wh
        else:
            self._unit.add(self._total, wh)
            self._window_wh += wh

    def deliver(self, ms: int) -> None:
        """Energy comes in whole Wh, so power is its mean over a few seconds that end as one comes."""
        self._unit.add(self._total, self._waiting_wh)
        self._window_wh += self._waiting_wh
        self._window_ms += ms
        ends_well = self._waiting_wh or ms >= _POWER_WINDOW_MS or self._window_ms >= 2 * _POWER_WINDOW_MS
        self._waiting_wh = 0
        if self._window_ms >= _POWER_WINDOW_MS and ends_well:
            self._unit.watts[self._total] = self._window_wh * _WATT_MS_PER_WH // self._window_ms
            self._window_wh = self._window_ms = 0


class Models:
    """A board asks several times a second. Where the bench skips passes, the bus is given time of its own."""

    def __init__(self, bench: "Bench") -> None:
        self._bench = bench
        channels = units_for(bench.config["sources"])
        self.units = {name: unit for name, (unit, _) in channels.items()}
        self.circuits = {name: _Circuit(unit, total) for name, (unit, total) in channels.items()}
        self.line = _Line(bench, list(set(self.units.values())))

    def after_flow(self, start_ms: int, stop_ms: int) -> None:
        bench, service = self._bench, None
        skips = stop_ms - start_ms > _LONGEST_SHORT_STEP_MS or not stop_ms % _HALF_HOUR_MS
        if bench.app and skips and not bench.timing.on_work:
            service = bench.app.services.get("sources")
        if service:
            self._poll(service, 0)
        for circuit in self.circuits.values():
            circuit.deliver(stop_ms - start_ms)
        if service:
            service.poll()
            self._poll(service, 2)

    def _poll(self, service: "Any", rounds: int) -> None:
        """For so many rounds, and until no unit is being checked."""
        units = service.bus.units
        enough = rounds and self.line.requests + rounds * len(units) + 1
        for _ in range(_MOST_POLLS):
            if self.line.requests >= enough and all(unit.state() != "checking" for unit in units):
                return
            self.line.extra_ms += _POLL_MS
            service.poll_bus(_POLL_MS)

    def change(self, channel: str, settings: "dict[str, Any]") -> None:
        """Set attributes of a channel's unit, such as `totals_wh`, `shown_wh`, `volts` or `is_silent`."""
        for name, value in settings.items():
            setattr(self.units[channel], name, value)


def attach(bench: "Bench") -> None:
    models = Models(bench)
    bench.wiring.uarts[bench.config["pins"]["modbus_uart"]] = models.line
    bench.outputs.update(models.circuits)
    bench.after_flow.append(models.after_flow)
    bench.commands["unit"] = models.change
