"""The energy meters' UART, and an RS-485 transceiver's direction pin if it has one. Nothing here waits."""

import sys

from machine import UART, Pin, Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Rs485:
    def __init__(self, pins: "dict[str, Any]", baud: int, parity: int | None) -> None:
        tx, rx = Pin(pins["modbus_tx"]), Pin(pins["modbus_rx"])
        self._uart = UART(pins["modbus_uart"], baudrate=baud, bits=8, parity=parity, stop=1, tx=tx, rx=rx)
        self._character_us = (10 if parity is None else 11) * 1_000_000 // baud
        self._direction = None
        if "modbus_direction" in pins:
            self._direction = Pin(pins["modbus_direction"], Pin.OUT, value=0)
            self._timer = Timer(0 if sys.platform == "esp32" else -1)

    def time_ms(self, characters: int) -> int:
        return characters * self._character_us // 1000 + 1

    def read(self) -> bytes:
        count = self._uart.any()
        return (count and self._uart.read(count)) or b""

    def send(self, data: bytes) -> None:
        """The answer can start before the loop's next pass, so a timer hands the line back."""
        direction = self._direction
        if direction:
            direction.value(1)
        self._uart.write(data)
        if direction:
            period_ms = self.time_ms(len(data)) + 1
            self._timer.init(mode=Timer.ONE_SHOT, period=period_ms, callback=lambda _: direction.value(0))
