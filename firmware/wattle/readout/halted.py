"""The port of a halted meter: it signs on, and answers everything with what is wrong."""

from wattle.board.serial_port import SerialPort
from wattle.readout.frames import HALTED, SIGN_ON_BAUD, error_line, escape
from wattle.readout.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class HaltedPort:
    def __init__(self, serial: str, reason: str, settings: "dict[str, Any]", pins: "dict[str, Any]") -> None:
        self._link = Link(SerialPort(pins, SIGN_ON_BAUD), serial, settings)
        self._error = error_line(HALTED, "halted: " + reason)
        self._heading = "F.F(00000002)\r\nC.1.0(%s)\r\n" % escape(serial)

    def poll(self) -> None:
        """No signature is ever checked, so any challenge will do."""
        self._link.turn_away(self._error, lambda: "0" * 32, self._heading)


start = HaltedPort
