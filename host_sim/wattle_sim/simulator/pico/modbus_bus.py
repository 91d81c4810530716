"""The rig's Modbus units, on the emulated Pico's second UART."""

from collections.abc import Mapping
from typing import Any

from wattle_sim.simulator.pico.chip import Chip
from wattle_sim.simulator.rig.modbus_units import units_for

_REQUEST_BYTES = 8
_REACTION_US = 40_000
_SILENCE_BITS = 35  # between two frames
_WATT_US_PER_WH = 3_600_000_000
_FRAMINGS = {None: "8N1", 0: "8E1", 1: "8O1"}


class ModbusBus:
    """A transceiver with a direction pin sends only while that is high, and hears only while it is low."""

    def __init__(self, chip: Chip, config: Mapping[str, Any], levels: Mapping[int, int | None]) -> None:
        self._chip, self._levels = chip, levels
        self._uart, self._direction = config["pins"]["modbus_uart"], config["pins"].get("modbus_direction")
        self._baud, self._framing = config["sources"]["baud"], _FRAMINGS[config["sources"]["parity"]]
        self.channels = units_for(config["sources"])
        self.answers = self.collisions = 0
        self._request = bytearray()
        self._heard_at_us = 0
        self._added_at_us: dict[str, int] = {}

    def add(self, channel: str, wh: int) -> None:
        """The unit's power becomes the mean since the last call."""
        unit, total = self.channels[channel]
        unit.add(total, wh)
        since_us, self._added_at_us[channel] = self._added_at_us.get(channel), self._chip.now_us
        if since_us is not None and since_us < self._chip.now_us:
            unit.watts[total] = wh * _WATT_US_PER_WH // (self._chip.now_us - since_us)

    def _is_sending(self) -> bool:
        return self._direction is not None and bool(self._levels.get(self._direction))

    def hear(self, byte: int, baud: float, framing: str) -> None:
        if (self._chip.now_us - self._heard_at_us) * self._baud > _SILENCE_BITS * 1_000_000:
            self._request.clear()
        self._heard_at_us = self._chip.now_us
        is_matched = abs(baud / self._baud - 1) < 0.03 and framing == self._framing
        if is_matched and (self._direction is None or self._is_sending()):
            self._request.append(byte)
        if len(self._request) == _REQUEST_BYTES:
            units = {unit for unit, _ in self.channels.values()}
            if answer := b"".join(unit.answer(bytes(self._request)) for unit in units):
                self._chip.after(_REACTION_US, lambda: self._answer(answer))

    def _answer(self, answer: bytes) -> None:
        if self._is_sending():
            self.collisions += 1
        else:
            self.answers += 1
            self._chip.send("receive", self._uart, list(answer), self._baud, self._framing)
