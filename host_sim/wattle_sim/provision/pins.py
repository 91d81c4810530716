"""Which part is on which pin: choosing, checking, and warning."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from wattle.storage.profile import CHANNELS
from wattle_sim.errors import WattleError
from wattle_sim.provision.boards import ESP32, Board, Pins
from wattle_sim.tariffs.places import nearest

OUTPUTS = ("supply_relay", "controlled_relay", "controlled_2_relay", "warning", "load_shed")
_INPUTS = (*CHANNELS, "controlled_2", "button", "power_fail", "tamper", "card_detect", "uart_rx", "modbus_rx")
_CLOCK = ("i2c_bus", "i2c_sda", "i2c_scl")
CARD = ("card_bus", "card_sda", "card_scl", "card_detect")
SERVICE_PINS = {
    "prepay": ("keypad_rows", "keypad_columns", *CARD),
    "readout": ("uart", "uart_tx", "uart_rx"),
    "sources": ("modbus_uart", "modbus_rx", "modbus_tx", "modbus_direction"),
}
_PIN_COUNTS = {"keypad_rows": 4, "keypad_columns": 3, **dict.fromkeys(OUTPUTS, 2)}
# A peripheral's number, and the pins that belong to it.
_UNITS = {
    "i2c_bus": ("i2c_sda", "i2c_scl"),
    "card_bus": ("card_sda", "card_scl"),
    "uart": ("uart_tx", "uart_rx"),
    "modbus_uart": ("modbus_tx", "modbus_rx"),
}
_NAMES = sorted({*OUTPUTS, *_INPUTS, *_CLOCK}.union(*SERVICE_PINS.values()))


def check_names(key: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise WattleError(
                f"{key}: there is no {name!r}; use {', '.join(known)}.{nearest(name, known, 1)}"
            )


def unused_names(services: Collection[str], sourced: Iterable[str]) -> set[str]:
    """The pins of the services that a meter lacks, and of the channels that it reads over Modbus."""
    return {*sourced}.union(*(names for service, names in SERVICE_PINS.items() if service not in services))


def choose_pins(
    board: Board,
    given: Mapping[str, Any],
    services: Collection[str],
    sourced: Collection[str],
    second_circuit: bool,
) -> Pins:
    """The board's own, as `given` changes them. A part that has none takes the first that is spare."""
    check_names("pins", given, _NAMES)
    for name in sourced:
        if given.get(name, False) is not False:
            raise WattleError(f"pins.{name}: that channel is read over Modbus, so it takes no pulse input")
    unused = unused_names(services, sourced)
    if any(given.get(name) is False for name in CARD):
        unused.update(CARD)
    chosen = {**board.pins, **(board.modbus_pins if "sources" in services else {}), **given}
    pins: Pins = {name: pin for name, pin in chosen.items() if pin is not False and name not in unused}
    _check_shapes(pins)
    wanted = (*SERVICE_PINS["sources"], *(("controlled_2", "controlled_2_relay") if second_circuit else ()))
    for name in wanted:
        if name not in chosen and name not in unused:
            pins[name] = _spare_pin(board, pins, name)
    needed = ["import", *_CLOCK, *(name for names in SERVICE_PINS.values() for name in names)]
    optional = {"modbus_direction", *(CARD if pins.keys().isdisjoint(CARD) else ())}
    for name in [*needed, *(["supply_relay"] if "prepay" in services else [])]:
        if name not in {*pins, *unused, *optional}:
            raise WattleError(f"pins.{name}: this meter cannot do without it")
    check_pins(pins, board)
    return pins


def _gpios(pins: Pins) -> Iterator[tuple[str, int]]:
    for name, value in pins.items():
        if name not in _UNITS:
            yield from ((name, pin) for pin in (value if isinstance(value, list) else [value]))


def _free_pins(board: Board, pins: Pins, name: str) -> list[int]:
    taken = {pin for _, pin in _gpios(pins)}
    return [
        pin for pin in board.spare if pin not in taken and (name in _INPUTS or pin not in board.input_only)
    ]


def _spare_pin(board: Board, pins: Pins, name: str) -> int:
    if free := _free_pins(board, pins, name):
        return free[0]
    raise WattleError(
        f"pins.{name}: no pin is spare; give it one, and set a part that is not fitted to false"
    )


def _check_shapes(pins: Pins) -> None:
    for name, value in pins.items():
        count = _PIN_COUNTS.get(name)
        misshapen = len(value) != count if isinstance(value, list) else name.startswith("keypad")
        if misshapen or any(type(pin) is not int for pin in (value if isinstance(value, list) else [value])):
            shapes = {None: "a number", 2: "a pin, or a latching relay's [set, reset] pins"}
            raise WattleError(f"pins.{name}: expected {shapes.get(count, f'a list of {count} pins')}")


def check_pins(pins: Pins, board: Board) -> None:
    users: dict[int, str] = {}
    for name, pin in _gpios(pins):
        if pin not in board.gpio:
            raise WattleError(f"pins.{name}: the {board.name} has no free GPIO {pin}")
        if pin in board.input_only and name not in _INPUTS:
            raise WattleError(f"pins.{name}: GPIO {pin} is an input only")
        if pin in users:
            free = ", ".join(map(str, _free_pins(board, pins, name))) or "none"
            raise WattleError(f"pins.{name}: GPIO {pin} is already {users[pin]} (spare pins: {free})")
        users[pin] = name
    _check_units(pins, board)


def _check_units(pins: Mapping[str, Any], board: Board) -> None:
    if pins.get("card_bus") == pins["i2c_bus"]:
        raise WattleError("pins.card_bus: a customer can reach the card, so it cannot share the clock's bus")
    if "uart" in pins and pins["uart"] == pins.get("modbus_uart"):
        raise WattleError(f"pins.modbus_uart: UART {pins['uart']} is already the read-out port's")
    for unit in filter(pins.__contains__, _UNITS):
        is_uart = unit.endswith("uart")
        if pins[unit] not in (board.uarts if is_uart else range(2)):
            raise WattleError(f"pins.{unit}: the {board.name} has no free unit {pins[unit]}")
        for role, name in enumerate(_UNITS[unit] if board.name == "pico" else ()):
            # The RP2040 routes each pin to one I2C and one UART signal, in a repeating pattern.
            pin = pins[name]
            routed = ((pin + 4) >> 3 & 1, pin & 3) if is_uart else (pin >> 1 & 1, pin & 1)
            if routed != (pins[unit], role):
                raise WattleError(
                    f"pins.{name}: the pico cannot use GPIO {pin} for that with {unit} {pins[unit]}"
                )


def pin_cautions(pins: Pins, board: Board) -> Iterator[str]:
    """The ESP32's own keypad rows and lamp are on strapping pins, but cannot hold them at power-up."""
    for name, pin in _gpios(pins):
        if pin in board.hazards and (name, pin) not in _gpios(ESP32.pins):
            is_default = (name, pin) in _gpios(board.pins)
            advice = "; on a meter not yet wired, set wiring = 2" if is_default else ""
            yield f"pins.{name}: GPIO {pin} {board.hazards[pin]}{advice}"
