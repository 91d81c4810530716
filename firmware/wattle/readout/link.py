"""A mode C session: sign-on, the change of speed, the data read-out, and programming mode's blocks."""

from wattle.board.serial_port import SerialPort
from wattle.board.ticks import sleep_ms, ticks_diff, ticks_ms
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

    from wattle.readout.commands import Commands

_IDLE = const(0)
_OPTIONS = const(1)
_READOUT = const(2)
_PROGRAMMING = const(3)

# IEC 62056-21, 6.4.3.6.
_REACTION_MS = const(20)  # announced by the lower-case third letter of the identification
_SPEED_CHANGE_MS = const(200)
_LATEST_REACTION_MS = const(1450)
_CHARACTER_GAP_MS = const(1500)
_OPTIONS_MS = const(2000)
_INACTIVITY_MS = const(90_000)

_BLOCK_SIZE = const(400)
_BLOCK_MS = const(600)  # a block goes out as it is, even empty, once the reader has waited this long


class Link:
    """A poll prepares at most one block, so a long answer never holds up the loop."""

    def __init__(
        self, commands: "Commands", serial: str, settings: "dict[str, Any]", pins: "dict[str, Any]"
    ) -> None:
        self._port = SerialPort(pins["uart"], pins["uart_tx"], pins["uart_rx"], SIGN_ON_BAUD)
        self._address = serial.encode().lstrip(b"0")
        self._commands = commands
        self._speed = 0  # the protocol numbers speeds by doublings of 300 baud
        while SIGN_ON_BAUD << self._speed < settings["baud"]:
            self._speed += 1
        self._reply_delay_ms: int = settings["reply_delay_ms"]
        self._parser = Parser()
        self._gap_ms = 0
        self._polled_at = self._asked_at = ticks_ms()
        self._owed = False  # an answer to the command that is being obeyed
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

    def acknowledge_early(self) -> None:
        """Answer the write that is being obeyed now, and not when it is done."""
        self._owed = False
        self._reply(b"\x06")

    def poll(self) -> None:
        now = ticks_ms()
        elapsed_ms = ticks_diff(now, self._polled_at)
        self._polled_at = now
        self._wait_ms = max(0, self._wait_ms - elapsed_ms)
        self._receive(elapsed_ms)
        if self._commands.excuse and self._output and 0 < self._wait_ms <= _SPEED_CHANGE_MS:
            sleep_ms(self._wait_ms)  # the next poll may be long in coming
            self._wait_ms = 0
        if self._state == _IDLE or not self._port.drain() or self._wait_ms:
            return
        if self._output:
            self._send_next(self._output)
        elif self._state == _OPTIONS:
            self._select(b"", 0)
        else:
            self.rest()

    def _send_next(self, output: "Iterator[bytes]") -> None:
        for data in output:
            self._port.send(data)
            if self._state == _READOUT and len(data) == 1:
                # The check character. A reader may sign on again 20 ms after it, sooner than a next pass.
                self._port.flush()
                self.rest()
            return
        self._output = None
        self._wait_ms = _OPTIONS_MS if self._state == _OPTIONS else _INACTIVITY_MS

    def _receive(self, elapsed_ms: int) -> None:
        data = self._port.read()
        if data:
            self._gap_ms = 0
            self._asked_at = self._polled_at - min(elapsed_ms, _BLOCK_MS)
            for byte in data:
                message = self._parser.feed(byte, self._state == _OPTIONS)
                if message:
                    self._take(message, elapsed_ms)
        elif self._parser.size:
            self._gap_ms += elapsed_ms
            if self._gap_ms > _CHARACTER_GAP_MS and self._parser.drop():
                self._take(DAMAGED, 0)

    def _take(self, message: bytes, late_ms: int) -> None:
        """The message may have been waiting for `late_ms`."""
        if message.startswith(b"/?") and message.endswith(b"!"):
            self.rest()
            address = message[2:-1].lstrip(b"0")
            if not address or address == self._address:
                self._state = _OPTIONS
                self._reply(("/WTl%d\\@Wattle\r\n" % self._speed).encode())
        elif message.startswith(b"\x01B0"):
            self.rest()
        elif self._state == _OPTIONS and message[0] == ACK:
            delay_ms = min(self._reply_delay_ms, max(_SPEED_CHANGE_MS, _LATEST_REACTION_MS - late_ms))
            self._select(message[1:], delay_ms)
        elif self._state == _PROGRAMMING:
            self._program(message)

    def _select(self, options: bytes, delay_ms: int) -> None:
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
            self._output = self._data_message()
            next(self._output)
        self._wait_ms = delay_ms

    def _data_message(self) -> "Iterator[bytes]":
        """One message of any length, in pieces. An empty one comes first, once the next is ready."""
        check, start = 0, b"\x02"
        for block, end in self._blocks(self._commands.data_lines()):
            if end == ETX:
                block += b"!\r\n\x03"
            check ^= block_check(block)
            if block:
                if start:
                    yield b""
                yield start + block
                start = b""
            self._asked_at = ticks_ms()
        yield bytes((check,))

    def _blocks(self, lines: "Iterable[str]") -> "Iterator[tuple[bytes, int]]":
        """Runs of whole lines, each with EOT if more follow, or else ETX. An empty line only marks time."""
        block = ""
        for line in lines:
            late = ticks_diff(ticks_ms(), self._asked_at) > _BLOCK_MS
            if (late and not line) or (block and (late or len(block) + len(line) > _BLOCK_SIZE)):
                yield block.encode(), EOT
                block = ""
            if line:
                block += line + "\r\n"
        yield block.encode(), ETX

    def _program(self, message: bytes) -> None:
        # The meter's own P0, ACK and NAK come back from an optical head, and must draw no reply.
        if message == DAMAGED:
            self._last_block = b""
            self._reply(b"\x15")
        elif message[0] == NAK and self._last_block:
            self._reply(self._last_block)
        elif message[0] == ACK and self._answer:
            self._next_block()
        elif message[0] == SOH and message[1:3] != b"P0":
            self._answer, self._last_block = None, b""
            if self._commands.excuse:
                self._next_block()
            else:
                self._obey(message[1:3].decode(), message[4:].decode())

    def _obey(self, command: str, data: str) -> None:
        self._owed = True
        lines = self._commands.answer(command, data)
        if self._owed and lines is None:
            self._reply(b"\x06")
        elif self._owed and lines is not None:
            self._answer = self._blocks(lines)
            self._next_block()

    def _next_block(self) -> None:
        self._reply(b"")
        self._output = self._frame_next_block()

    def _frame_next_block(self) -> "Iterator[bytes]":
        """A generator, so that a burst of ACKs or commands costs one block, and skips none."""
        block, end = self._commands.excuse.encode(), ETX
        if self._answer and not block:
            block, end = next(self._answer)
            if end == ETX:
                self._answer, block = None, block[:-2]
        self._last_block = frame(STX, block, end)
        yield self._last_block

    def _reply(self, data: bytes) -> None:
        self._output = iter((data,))
        self._wait_ms = min(_REACTION_MS, self._reply_delay_ms)
