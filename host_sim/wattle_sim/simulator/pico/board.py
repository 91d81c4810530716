"""A Pico on the bench, with the parts that a meter's configuration says are wired to it."""

import copy
from collections.abc import Callable
from datetime import datetime
from typing import Any

from wattle.storage.profile import CHANNELS
from wattle_sim.provision.pins import OUTPUTS
from wattle_sim.simulator.actions import ms_of
from wattle_sim.simulator.pico import flash_chip
from wattle_sim.simulator.pico.chip import Chip
from wattle_sim.simulator.pico.flash_chip import FlashChip
from wattle_sim.simulator.pico.modbus_bus import ModbusBus
from wattle_sim.simulator.rig import ticks
from wattle_sim.simulator.rig.devices import ClockChip, Display, Relay
from wattle_sim.simulator.rig.machine import Wiring
from wattle_sim.simulator.rig.prepay_devices import CardModel, KeypadModel

_PINS = range(30)
_CLOCK_ADDRESS, _CARD_ADDRESS = 0x68, 0x50
_READ_AHEAD_BYTES = 32
_CARD_WRITE_US = 5000
_S0_LOW_US = 30_000


class _TimedCard(CardModel):
    """The rig's write cycle lasts a number of transfers. Here a collection can come between two of them."""

    def __init__(self, chip: Chip, image: bytes, address_bits: int) -> None:
        super().__init__(image, address_bits)
        self._chip = chip
        self._ready_at_us = 0

    def write(self, data: bytes) -> None:
        if self._chip.now_us < self._ready_at_us:
            raise OSError("no acknowledgement")
        super().write(data)
        if self._busy:
            self._busy, self._ready_at_us = 0, self._chip.now_us + _CARD_WRITE_US


class PicoBoard:
    """It starts with the power off. `config` is a meter's config.json, and `start` the true standard time.

    Times are the emulator's. `watchers` are called after each change at a pin or on a bus.
    """

    def __init__(self, chip: Chip, flash: FlashChip, config: dict[str, Any], start: datetime) -> None:
        self.chip, self.config, self._flash = chip, config, flash
        self.pins = pins = config["pins"]
        self._epoch_us = ms_of(start) * 1000 - chip.now_us
        self.watchers: list[Callable[[], object]] = []
        self.console = bytearray()  # what it has printed on USB, until someone takes it
        self.usb_session = 0  # a new number each time that the USB port appears; 0 while it is away
        self.resets: list[str] = []  # "watchdog" or "software"
        self.serial_listeners: dict[int, Callable[[int, float, str], object]] = {}  # byte, baud, framing
        self._grounded: set[int] = set()
        self._inputs = (-1, -1)
        self.wiring = wiring = Wiring()
        self.clock, self.display = ClockChip(lambda: self.now_ms // 1000), Display()
        wiring.i2c[pins["i2c_bus"]].update(
            {_CLOCK_ADDRESS: self.clock, config["display_address"]: self.display}
        )
        active_low, normally_closed = config["active_low"], config.get("normally_closed", ())
        self.relays = {
            name: Relay(wiring, pins.get(name, []), name in active_low, name in normally_closed)
            for name in OUTPUTS
        }
        self.modbus = ModbusBus(chip, config, wiring.levels) if "sources" in config else None
        if self.modbus:
            self.serial_listeners[pins["modbus_uart"]] = self.modbus.hear
        if "keypad_rows" in pins:
            self._keypad = KeypadModel(wiring, pins["keypad_rows"], pins["keypad_columns"])
        self.pulses = {name: 0 for name in CHANNELS if name in pins}  # sent so far
        chip.clear()
        chip.load(flash.memory)
        chip.handlers.update(
            pins=self._drive,
            transfer=self._transfer,
            taken=self._finish_read,
            character=self._hear,
            usb=lambda: setattr(self, "usb_session", chip.now_us),
            console=self.console.extend,
            reset=self._reset,
        )
        self._settle()
        self.ground("tamper", True)  # the cover is on

    @property
    def now_ms(self) -> int:
        """The true standard time, since 1970."""
        return (self._epoch_us + self.chip.now_us) // 1000

    def run(self, ms: float, until: Callable[[], object] = bool) -> bool:
        return self.chip.run(round(ms * 1000), until)

    def flash(self) -> FlashChip:
        """A copy of the flash as it stands."""
        flash = copy.copy(self._flash)
        flash.memory = bytearray(self.chip.dump(flash_chip.ADDRESS, flash_chip.SIZE))
        return flash

    def power_on(self) -> None:
        self.ground("power_fail", False)
        self.chip.send("power", True)

    def power_off(self, hold_up_ms: int = 0) -> None:
        """The power-fail signal comes `hold_up_ms` before the processor stops."""
        self.ground("power_fail", True)
        self.run(hold_up_ms)
        self.chip.send("power", False)
        self.display.power_off()
        self._let_go()

    def ground(self, name: str, grounded: bool) -> None:
        """Close or open the contact on the input of this name, if it is fitted."""
        if name in self.pins:
            (self._grounded.add if grounded else self._grounded.discard)(self.pins[name])
            self._settle()

    def pulse(self, channel: str, count: int = 1, every_ms: float = 100) -> None:
        """S0 pulses, from now on as time passes. Each bounces at both ends."""
        if count:
            self.pulses[channel] += 1
            for index, at_us in enumerate((0, 300, 600, _S0_LOW_US, _S0_LOW_US + 300, _S0_LOW_US + 600)):
                self.chip.after(at_us, lambda low=index % 2 == 0: self.ground(channel, low))  # type: ignore[misc]
            self.chip.after(round(every_ms * 1000), lambda: self.pulse(channel, count - 1, every_ms))

    def hold_key(self, key: str) -> None:
        """Until another is held; "" is none."""
        self._keypad.down = key
        self._settle()

    def keys(self, keys: str, down_ms: int = 100, up_ms: int = 100) -> None:
        for key in keys:
            self.hold_key(key)
            self.run(down_ms)
            self.hold_key("")
            self.run(up_ms)

    def press(self, ms: int = 100) -> None:
        self.ground("button", True)
        self.run(ms)
        self.ground("button", False)

    def insert_card(self, image: bytes) -> CardModel:
        card = _TimedCard(self.chip, image, self.config["prepay"]["card_address_bits"])
        self.wiring.i2c[self.pins["card_bus"]][_CARD_ADDRESS] = card
        self.ground("card_detect", True)
        return card

    def remove_card(self) -> None:
        del self.wiring.i2c[self.pins["card_bus"]][_CARD_ADDRESS]
        self.ground("card_detect", False)

    def _reset(self, by_watchdog: bool) -> None:
        self.resets.append("watchdog" if by_watchdog else "software")
        self._let_go()

    def _let_go(self) -> None:
        self.usb_session = 0
        self._drive(0, 0)

    def _set_model_time(self) -> None:
        ticks.slept_ms = self.chip.now_us // 1000

    def _drive(self, driven: int, high: int) -> None:
        self._set_model_time()
        for pin in _PINS:
            level = high >> pin & 1 if driven >> pin & 1 else None
            if level != self.wiring.levels.get(pin):
                self.wiring.levels[pin] = level
                if listener := self.wiring.listeners.get(pin):
                    listener()
        self._settle()
        self._tell_watchers()

    def _tell_watchers(self) -> None:
        for watcher in self.watchers:
            watcher()

    def _settle(self) -> None:
        levels = {pin: source() for pin, source in self.wiring.sources.items()} | dict.fromkeys(
            self._grounded, 0
        )
        low, high = (sum(1 << pin for pin in levels if levels[pin] == level) for level in (0, 1))
        if (low, high) != self._inputs:
            self._inputs = low, high
            self.chip.send("pins", low, high)

    def _transfer(self, bus: int, address: int, written: list[int], wanted: int) -> None:
        """A read's length shows only at its end, so a copy of the part is read ahead until then."""
        self._set_model_time()
        try:
            part = self.wiring.i2c[bus][address]
            if written:
                part.write(bytes(written))
            answer = list(copy.copy(part).read(wanted + _READ_AHEAD_BYTES)) if wanted else []
        except (KeyError, OSError):
            answer = None
        self.chip.send("answer", bus, answer)
        self._tell_watchers()

    def _finish_read(self, bus: int, address: int, count: int) -> None:
        if part := self.wiring.i2c[bus].get(address):
            part.read(count)

    def _hear(self, unit: int, byte: int, baud: float, framing: str) -> None:
        if listener := self.serial_listeners.get(unit):
            listener(byte, baud, framing)
