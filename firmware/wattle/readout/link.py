"""A mode C session: sign-on, the change of speed, the data read-out, and programming mode's blocks."""

from wattle.core.compat import const
from wattle.readout.frames import (
    ACK,
    DAMAGED,
    EOT,
    ETX,
    NAK,
    SIGN_ON_BAUD,
    SOH,
    STX,
    Parser,
    block_check,
    frame,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from wattle.board.serial_port import SerialPort
    from wattle.readout.commands import Commands

_IDLE = const(0)
_OPTIONS = const(1)
_READOUT = const(2)
_PROGRAMMING = const(3)

_REACTION_MS = const(20)  # announced by the lower-case third letter of the identification
_CHARACTER_GAP_MS = const(1500)
# By state, how long to wait once everything is sent. After a read-out it lets the last stop bit out.
_PATIENCE_MS = (0, 2000, 20, 90_000)
_BLOCK_SIZE = const(400)


def _blocks(lines: "Iterable[str]") -> "Iterator[tuple[bytes, int]]":
    """Runs of whole lines, each with EOT if more follow, or else ETX."""
    block = ""
    for line in lines:
        if block and len(block) + len(line) > _BLOCK_SIZE:
            yield block.encode(), EOT
            block = ""
        block += line + "\r\n"
    yield block.encode(), ETX


def _data_message(lines: "Iterable[str]") -> "Iterator[bytes]":
    """One message of any length, in pieces."""
    check, start = 0, b"\x02"
    for block, end in _blocks(lines):
        if end == ETX:
            block += b"!\r\n\x03"
        check ^= block_check(block)
        yield start + block
        start = b""
    yield bytes((check,))


class Link:
    """A poll prepares at most one block, so a long answer never holds up the loop."""

    def __init__(
        self, port: "SerialPort", serial: str, commands: "Commands", settings: "dict[str, Any]"
    ) -> None:
        self._port = port
        self._address = serial.encode().lstrip(b"0")
        self._commands = commands
        self._speed = 0  # the protocol numbers speeds by doublings of 300 baud
        while SIGN_ON_BAUD << self._speed < settings["baud"]:
            self._speed += 1
        self._reply_delay_ms = settings["reply_delay_ms"]
        self._parser = Parser()
        self._gap_ms = 0
        self.rest()

    def rest(self) -> None:
        """End the session."""
        self._state = _IDLE
        self._wait_ms = 0
        self._output: Iterator[bytes] | None = None
        self._answer: Iterator[tuple[bytes, int]] | None = None  # blocks that wait for an ACK
        self._last_block = b""  # what a NAK asks for again
        self._commands.end_session()
        self._port.send(b"")
        self._port.set_baud(SIGN_ON_BAUD)

    def poll(self, elapsed_ms: int) -> None:
        self._wait_ms = max(0, self._wait_ms - elapsed_ms)
        self._receive(elapsed_ms)
        if self._state == _IDLE or not self._port.drain() or self._wait_ms:
            return
        if self._output:
            for data in self._output:
                self._port.send(data)
                return
            self._output = None
            self._wait_ms = _PATIENCE_MS[self._state]
        elif self._state == _OPTIONS:
            self._select(b"")
        else:
            self.rest()

    def _receive(self, elapsed_ms: int) -> None:
        data = self._port.read()
        if data:
            self._gap_ms = 0
            for byte in data:
                message = self._parser.feed(byte, self._state == _OPTIONS)
                if message:
                    self._take(message)
        elif self._parser.size:
            self._gap_ms += elapsed_ms
            if self._gap_ms > _CHARACTER_GAP_MS and self._parser.drop():
                self._take(DAMAGED)

    def _take(self, message: bytes) -> None:
        if message.startswith(b"/?") and message.endswith(b"!"):
            self.rest()
            address = message[2:-1].lstrip(b"0")
            if not address or address == self._address:
                self._state = _OPTIONS
                self._reply(("/WTl%d\\@Wattle\r\n" % self._speed).encode())
        elif message.startswith(b"\x01B0"):
            self.rest()
        elif self._state == _OPTIONS and message[0] == ACK:
            self._select(message[1:])
        elif self._state == _PROGRAMMING:
            self._program(message)

    def _select(self, options: bytes) -> None:
        """Options that are absent or not understood get the data read-out at 300 baud."""
        understood = len(options) == 3 and options[:1] == b"0" and options[2:] in (b"0", b"1")
        if understood and 0 <= options[1] - 0x30 <= self._speed:
            self._port.set_baud(SIGN_ON_BAUD << options[1] - 0x30)
        if understood and options[2:] == b"1":
            self._state = _PROGRAMMING
            self._last_block = frame(SOH, ("P0\x02(%s)" % self._commands.challenge()).encode())
            self._reply(self._last_block)
        else:
            self._state = _READOUT
            self._output = _data_message(self._commands.data_lines())
        self._wait_ms = self._reply_delay_ms if options else 0

    def _program(self, message: bytes) -> None:
        # The meter's own P0, ACK and NAK come back from an optical head, and must draw no reply.
        if message == DAMAGED:
            self._last_block = b""
            self._reply(b"\x15")
        elif message[0] == NAK and self._last_block:
            self._reply(self._last_block)
        elif message[0] == ACK:
            self._next_block()
        elif message[0] == SOH and message[1:3] != b"P0":
            self._answer, self._last_block = None, b""
            lines = self._commands.answer(message[1:3].decode(), message[4:].decode())
            if lines is None:
                self._reply(b"\x06")
            else:
                self._answer = _blocks(lines)
                self._next_block()

    def _next_block(self) -> None:
        if self._answer:
            self._reply(b"")
            self._output = self._frame_next_block(self._answer)

    def _frame_next_block(self, answer: "Iterator[tuple[bytes, int]]") -> "Iterator[bytes]":
        """A generator, so that a burst of ACKs or commands costs one block, and skips none."""
        block, end = next(answer)
        if end == ETX:
            self._answer, block = None, block[:-2]
        self._last_block = frame(STX, block, end)
        yield self._last_block

    def _reply(self, data: bytes) -> None:
        self._output = iter((data,))
        self._wait_ms = min(_REACTION_MS, self._reply_delay_ms)
