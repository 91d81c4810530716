"""The virtual meter on an emulated Pico, in real time as far as this computer can keep up."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from wattle_sim.errors import WattleError
from wattle_sim.provision.bundle import bundle_files
from wattle_sim.provision.hardware import Hardware
from wattle_sim.provision.setup import Setup
from wattle_sim.simulator.actions import time_of
from wattle_sim.simulator.pico.board import PicoBoard
from wattle_sim.simulator.pico.chip import Chip
from wattle_sim.simulator.pico.flash_chip import FlashChip
from wattle_sim.simulator.pico.usb_port import UsbPort
from wattle_sim.simulator.rig.bench import HALF_HOUR_MS
from wattle_sim.simulator.virtual.meter import Order, virtual_meter
from wattle_sim.terminal import warn

_CLOCK_FILE = "simulated-clock"  # where a virtual meter's folder keeps the clock chip's registers
_REACTIVE_PINS = {"reactive_import": 28, "reactive_export": 18}
_LONGEST_BOOT_MS = 60_000
_HOLD_UP_MS = 2000
_LONGEST_TURN_MS = 50
_PULSE_EVERY_MS = 62
_OUTPUTS = {
    "supply": "supply_relay",
    "controlled": "controlled_relay",
    "warning": "warning",
    "shed": "load_shed",
}


class PicoMeter:
    """Answers those commands of a SimulatedBoard that a running virtual meter needs."""

    def __init__(self, setup: Setup, board: PicoBoard, usb: UsbPort) -> None:
        self.setup = setup
        self._board = board
        self._usb = usb
        self._heard = bytearray()
        self._ran_at = time.monotonic()
        self._thousandths: Counter[str] = Counter()  # of a pulse, still to be sent
        board.serial_listeners[board.pins["uart"]] = lambda byte, *_: self._heard.append(byte)
        self._send_pulses()

    def call(self, name: str, *arguments: Any) -> Any:
        if command := getattr(self, name, None):
            return command(*arguments)
        raise WattleError(f"the emulated Pico cannot do {name!r}")

    def serial(self, data: str, _ms: int) -> str:
        """The reader's speed is taken to be the meter's. Time that cannot be kept up with is dropped."""
        board, began = self._board, time.monotonic()
        board.chip.send("receive", board.pins["uart"], list(bytes.fromhex(data)))
        busy_at = 0.0
        while True:
            ran_at, self._ran_at = self._ran_at, time.monotonic()
            board.run(min(_LONGEST_TURN_MS, (self._ran_at - ran_at) * 1000))
            if self._usb.exchange():
                busy_at = time.monotonic()
            # The console is served closely while it is in use, since a tool waits for each answer.
            if time.monotonic() > min(busy_at + 0.02, began + 0.2):
                break
            time.sleep(0.001)
        heard, self._heard = self._heard, bytearray()
        return heard.hex()

    def use(self, wh_by_channel: dict[str, int]) -> None:
        board = self._board
        for channel, wh in wh_by_channel.items() if board.relays["supply_relay"].closed else ():
            if board.modbus and channel in board.modbus.channels:
                board.modbus.add(channel, wh)
            else:
                self._thousandths[channel] += wh * board.config["pulses_per_kwh"][channel]

    def _send_pulses(self) -> None:
        for channel, thousandths in self._thousandths.items():
            if thousandths >= 1000:
                self._thousandths[channel] -= 1000
                self._board.pulse(channel)
        self._board.chip.after(_PULSE_EVERY_MS * 1000, self._send_pulses)

    def press(self, ms: int = 100) -> None:
        self._board.press(ms)

    def keys(self, keys: str) -> list[str]:
        self._board.keys(keys)
        return self.display()

    def display(self) -> list[str]:
        return self._board.display.lines()

    def outputs(self) -> dict[str, bool]:
        return {name: self._board.relays[pin].closed for name, pin in _OUTPUTS.items()}

    def clock_ms(self) -> int:
        return self._board.now_ms + self._board.clock.offset_seconds * 1000


def _on_a_pico(order: Order) -> Order:
    if order.hardware:
        if order.hardware.board != "pico":
            raise WattleError(f"--runtime pico: the --config file is for the board {order.hardware.board!r}")
        return order
    wanted = {*(order.site.channels if order.site else ())}
    if order.tariff.program.primary.needs_reactive:
        wanted.add("reactive_import")
    pins = {name: pin for name, pin in _REACTIVE_PINS.items() if name in wanted}
    days = max(Hardware().longest_outage_days, order.site.days if order.site else 0)
    return replace(order, hardware=Hardware(pins=pins, longest_outage_days=days))


def _data_files(folder: Path) -> dict[str, bytes]:
    return {f"data/{path.name}": path.read_bytes() for path in (folder / "data").iterdir()}


def _write_back(folder: Path, board: PicoBoard) -> None:
    files = {name: data for name, data in board.flash().files().items() if name.startswith("data/")}
    stale = _data_files(folder).keys() - files.keys()
    for name, data in (files | {_CLOCK_FILE: bytes(board.clock.registers)}).items():
        (folder / name).write_bytes(data)
    for name in stale:
        (folder / name).unlink()


@contextmanager
def pico_meter(order: Order, image: Path, folder: Path | None = None) -> Iterator[PicoMeter]:
    """Leaving the `with` is a power failure with warning.

    The simulator meters `order.site` and keeps `folder`, and lends its stored data to the Pico.
    """
    flash, order = FlashChip(image), _on_a_pico(order)
    with ExitStack() as stack:
        chip = stack.enter_context(closing(Chip()))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wattle-pico-")))
        folder = folder or scratch / "flash"
        with virtual_meter(order, folder=folder) as simulated:
            setup, start = simulated.setup, time_of(simulated.call("clock_ms"))
            simulated.call("stop")
            flash.write(bundle_files(setup) | _data_files(folder))
            board = PicoBoard(chip, flash, setup.config(), start)
            board.clock.registers[:] = (folder / _CLOCK_FILE).read_bytes()
            board.power_on()
            if not board.run(_LONGEST_BOOT_MS, lambda: any(board.display.lines())):
                printed = board.console.decode(errors="replace").strip()
                raise WattleError(f"{image}: the meter did not start on it. The board printed: {printed}")
            usb = stack.enter_context(closing(UsbPort(board, scratch / "usb")))
            usb.exchange()
            warn(f"the Pico's USB port, for `wattle flash --port`, is {usb.path}")
            meter = PicoMeter(setup, board, usb)
            yield meter
            board.power_off(_HOLD_UP_MS)
            simulated.call("run_to", meter.clock_ms(), HALF_HOUR_MS)
        _write_back(folder, board)
