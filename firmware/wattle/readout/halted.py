"""The port of a halted meter: it signs on, and answers everything with what is wrong."""

from wattle.readout.commands import Commands
from wattle.readout.frames import HALTED, error_line, escape
from wattle.readout.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


class _Halted(Commands):
    def __init__(self, serial: str, reason: str) -> None:
        self._serial = serial
        self.excuse = error_line(HALTED, "halted: " + reason)

    def challenge(self) -> str:
        return "0" * 32  # no signature is ever checked against it

    def data_lines(self) -> "Iterable[str]":
        return "F.F(00000002)", "C.1.0(%s)" % escape(self._serial), self.excuse


def start(serial: str, reason: str, settings: "dict[str, Any]", pins: "dict[str, Any]") -> Link:
    return Link(_Halted(serial, reason), serial, settings, pins)
