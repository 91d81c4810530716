"""The boards that a meter can be built on, and the pins that its parts take unless told otherwise."""

from dataclasses import dataclass, field, replace

Pins = dict[str, int | list[int]]


@dataclass(frozen=True)
class Board:
    name: str
    platform: str  # its `sys.platform`
    gpio: frozenset[int]
    uarts: range
    pins: Pins
    modbus_pins: Pins  # added to those on a meter with Modbus sources
    spare: tuple[int, ...]  # for a part with no pin of its own, best first
    input_only: range = range(0)
    hazards: dict[int, str] = field(default_factory=dict)

    def has(self, pins: Pins) -> bool:
        return all(self.gpio.issuperset(each if isinstance(each, list) else [each]) for each in pins.values())


PICO = Board(
    name="pico",
    platform="rp2",
    gpio=frozenset({*range(23), 26, 27, 28}),
    uarts=range(2),
    pins={
        "import": 2,
        "controlled": 3,
        "export": 13,
        "button": 19,
        "power_fail": 20,
        "i2c_bus": 0,
        "i2c_sda": 4,
        "i2c_scl": 5,
        "uart": 0,
        "uart_tx": 0,
        "uart_rx": 1,
        "supply_relay": [14, 15],
        "controlled_relay": 16,
        "warning": 17,
        "keypad_rows": [6, 7, 8, 9],
        "keypad_columns": [10, 11, 12],
        "card_bus": 1,
        "card_sda": 26,
        "card_scl": 27,
        "card_detect": 22,
    },
    # The second UART's other pins are the clock's and the keypad's.
    modbus_pins={"modbus_uart": 1, "modbus_tx": 20, "modbus_rx": 21, "power_fail": 28},
    spare=(21, 28, 18, 2, 13, 3, 22, 26, 27),
)

_HARMLESS_STRAP = "is a strapping pin: what holds it at power-up changes how the chip starts"
_PSRAM = "is taken by the PSRAM on a WROVER module"
_FIRST_ESP32 = Board(
    name="esp32",
    platform="esp32",
    gpio=frozenset({0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, *range(32, 40)}),
    input_only=range(34, 40),
    uarts=range(1, 3),
    pins={
        "import": 34,
        "controlled": 35,
        "export": 36,
        "button": 0,
        "power_fail": 39,
        "i2c_bus": 0,
        "i2c_sda": 21,
        "i2c_scl": 22,
        "uart": 2,
        "uart_tx": 17,
        "uart_rx": 16,
        "supply_relay": [25, 26],
        "controlled_relay": 27,
        "warning": 2,
        "keypad_rows": [5, 13, 14, 15],
        "keypad_columns": [18, 19, 23],
        "card_bus": 1,
        "card_sda": 32,
        "card_scl": 33,
        "card_detect": 4,
    },
    modbus_pins={"modbus_uart": 1},
    spare=(18, 19, 23, 13, 14, 32, 33, 4, 34, 35, 36, 16, 17),
    hazards={
        0: "is a strapping pin: held low at power-up, it keeps the meter from starting",
        12: "is a strapping pin: held high at power-up, it keeps the meter from starting",
        **dict.fromkeys((2, 5, 15), _HARMLESS_STRAP),
        **dict.fromkeys((16, 17), _PSRAM),
    },
)
# Keeping off GPIO 0, 16 and 17 leaves no pins for a card socket.
ESP32 = replace(
    _FIRST_ESP32,
    pins={
        **{name: pin for name, pin in _FIRST_ESP32.pins.items() if not name.startswith("card_")},
        "button": 32,
        "uart_tx": 33,
        "uart_rx": 4,
    },
)
BOARDS = {board.name: board for board in (PICO, ESP32)}


def board_named(name: str, wiring: int) -> Board:
    return _FIRST_ESP32 if (name, wiring) == ("esp32", 1) else BOARDS[name]
