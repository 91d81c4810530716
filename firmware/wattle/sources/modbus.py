"""A Modbus RTU client that asks its units in turn. It can only read, and never waits."""

from struct import pack

from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.board.rs485 import Rs485
    from wattle.sources.unit import Unit

_READ_HOLDING = const(3)
_READ_INPUT = const(4)
_EXCEPTION = const(0x80)
_REST_MS = const(250)  # Eastron asks for 150 between an answer and the next request
_REACTION_MS = const(500)
_MOST_BYTES = const(400)


def crc16(data: bytes) -> int:
    """Of a frame with its CRC, 0. Each byte's eight shifts are done at once, through its parity."""
    crc = 0xFFFF
    for byte in data:
        byte ^= crc & 0xFF
        crc = crc >> 8 ^ byte << 6 ^ byte << 7
        if 0x6996 >> ((byte ^ byte >> 4) & 15) & 1:
            crc ^= 0xC001
    return crc


def find_reply(received: bytes, request: bytes) -> bytes | None:
    """The registers that were asked for, b"" for an exception, or None. Noise and an echo are passed over."""
    size = 2 * request[5]
    for head, length in (
        (request[:2] + bytes((size,)), size + 5),
        (bytes((request[0], request[1] | _EXCEPTION)), 5),
    ):
        at = received.find(head)
        while 0 <= at <= len(received) - length:
            if not crc16(received[at : at + length]):
                return received[at + 3 : at + length - 2]
            at = received.find(head, at + 1)
    return None


class Bus:
    def __init__(self, line: "Rs485", units: "list[Unit]") -> None:
        self.units = units
        self._line = line
        self._turn = self._waited_ms = 0
        self._request = self._received = b""

    def poll(self, elapsed_ms: int) -> None:
        self._waited_ms += elapsed_ms
        for unit in self.units:
            unit.pass_time(elapsed_ms)
        if self._request:
            self._listen(self.units[self._turn])
        elif self._waited_ms >= _REST_MS:
            self._turn = (self._turn + 1) % len(self.units)
            self._ask(self.units[self._turn])

    def _ask(self, unit: "Unit") -> None:
        if unit.serial_tries:
            request = pack(">BBHH", unit.address, _READ_HOLDING, unit.driver.SERIAL_REGISTER, 2)
        else:
            request = pack(">BBHH", unit.address, _READ_INPUT, 0, unit.driver.REGISTERS)
        self._line.read()  # an answer that came too late
        self._line.send(request + pack("<H", crc16(request)))
        self._request, self._received, self._waited_ms = request, b"", 0

    def _listen(self, unit: "Unit") -> None:
        request, reply = self._request, None
        if data := self._line.read():
            self._received = (self._received + data)[-_MOST_BYTES:]
            reply = find_reply(self._received, request)
        waited_ms = self._waited_ms
        if reply is None and waited_ms < _REACTION_MS + self._line.time_ms(13 + 2 * request[5]):
            return
        self._request, self._received, self._waited_ms = b"", b"", 0
        if request[1] == _READ_HOLDING:
            unit.take_serial(reply)
        else:
            unit.take(unit.driver.decode(reply, unit.phases) if reply else None, waited_ms)
