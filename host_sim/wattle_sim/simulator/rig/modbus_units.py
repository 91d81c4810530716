"""Modbus energy meters, at the level of their registers. They need no bench."""

from struct import pack, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_READ_HOLDING, _READ_INPUT = 3, 4
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def framed(message: bytes) -> bytes:
    crc = 0xFFFF
    for byte in message:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return message + pack("<H", crc)


class Unit:
    """`totals_wh` and `watts` are of import, export, and reactive import and export; a PZEM has one.

    While `shown_wh` is set it is reported in place of the totals, which go on counting.
    """

    def __init__(self, address: int, totals: int, top_wh: int) -> None:
        self.address = address
        self.top_wh = top_wh
        self.totals_wh = [0] * totals
        self.watts = [0] * totals
        self.shown_wh: list[int] | None = None
        self.volts = 230
        self.serial: int | None = None
        self.is_silent = False
        self.functions_asked: set[int] = set()

    def add(self, total: int, wh: int) -> None:
        self.totals_wh[total] = (self.totals_wh[total] + wh) % self.top_wh

    def answer(self, request: bytes) -> bytes:
        """The frame that goes back, which is empty for silence."""
        if (
            self.is_silent
            or len(request) < 4
            or request[0] != self.address
            or framed(request[:-2]) != request
        ):
            return b""
        function = request[1]
        self.functions_asked.add(function)
        if function not in (_READ_HOLDING, _READ_INPUT) or len(request) != 8:
            return framed(bytes((self.address, function | 0x80, _ILLEGAL_FUNCTION)))
        first, count = unpack(">HH", request[2:6])
        if function == _READ_INPUT:
            data = self.input_registers(self.shown_wh or self.totals_wh)[2 * first : 2 * (first + count)]
        else:
            data = pack(">I", self.serial) if self.serial and first == 0xFC00 else b""
        if not count or len(data) != 2 * count:
            return framed(bytes((self.address, function | 0x80, _ILLEGAL_ADDRESS)))
        return framed(bytes((self.address, function, len(data))) + data)

    def input_registers(self, totals_wh: list[int]) -> bytes:
        raise NotImplementedError


class Pzem(Unit):
    def __init__(self, address: int) -> None:
        super().__init__(address, 1, 10_000_000)

    def input_registers(self, totals_wh: list[int]) -> bytes:
        words = [10 * self.volts]
        for value in (1000 * self.watts[0] // (self.volts or 1), 10 * self.watts[0], totals_wh[0]):
            words += [value & 0xFFFF, value >> 16 & 0xFFFF]
        words += 500, 100, 0  # 50 Hz, a power factor of 1 and no alarm
        return pack(">10H", *words)


class Eastron(Unit):
    """The load is shared evenly by the phases."""

    def __init__(self, address: int, phases: int) -> None:
        super().__init__(address, 4, 100_000_000 if phases == 1 else 1_000_000_000)
        self._phases = phases
        self.serial = 21_000_000 + address

    def input_registers(self, totals_wh: list[int]) -> bytes:
        phases, watts = self._phases, self.watts
        volt_amps = ((watts[0] + watts[1]) ** 2 + (watts[2] + watts[3]) ** 2) ** 0.5
        values = [0.0] * 40  # each is two registers
        for phase in range(phases):
            values[phase] = self.volts
            values[3 + phase] = volt_amps / phases / (self.volts or 1)
            values[6 + phase] = (watts[0] - watts[1]) / phases
        if phases > 1:
            values[0x34 // 2] = watts[0] - watts[1]
        values[0x46 // 2] = 50 if self.volts else 0
        values[0x48 // 2 :] = [wh / 1000 for wh in totals_wh]
        return pack(">40f", *values)


def units_for(sources: "dict[str, Any]") -> dict[str, tuple[Unit, int]]:
    """For each channel of config.json's "sources", its unit and which of that unit's totals it is."""
    units: dict[int, Unit] = {}
    channels = {}
    for name, each in sources.items():
        if isinstance(each, dict):
            address = each["address"]
            unit = Pzem(address) if each["driver"] == "pzem" else Eastron(address, each["phases"])
            channels[name] = units.setdefault(address, unit), each["total"]
    return channels
