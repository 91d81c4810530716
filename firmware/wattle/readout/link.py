"""A mode C session: sign-on, the change of speed, the data read-out, and programming mode's blocks.

It only frames. Its owner takes each `request` and hands back the answer, so that the work is done near the
bottom of a board's small stack.
"""

from wattle.board.ticks import sleep_ms, ticks_diff, ticks_ms
from wattle.core.compat import const
from wattle.readout.frames import (
    ACK,
    EOT,
    NAK,
    PROMPT,
    READ_OUT,
    SIGN_ON_BAUD,
    SOH,
    STX,
    block_check,
    frame,
)
from wattle.readout.parser import DAMAGED, Parser

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattle.board.serial_port import SerialPort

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

_LINGER_MS = const(5000)
_BLOCK_SIZE = const(400)
_BLOCK_MS = const(600)  # a block goes out as it is, even empty, once the reader has waited this long


class Link:
    """In each pass: `listen`, answer any `request`, `fill` if it `wants_lines`, and `speak`."""

    def __init__(self, port: "SerialPort", serial: str, settings: "dict[str, Any]") -> None:
        self._port = port
        self._address = serial.encode().lstrip(b"0")
        self._speed = 0  # the protocol numbers speeds by doublings of 300 baud
        while SIGN_ON_BAUD << self._speed < settings["baud"]:
            self._speed += 1
        self._reply_delay_ms: int = settings["reply_delay_ms"]
        self._parser = Parser()
        self._unread = b""
        self._listened_at = self._heard_at = self._asked_at = ticks_ms()
        self.rest()

    def rest(self) -> None:
        """End the session."""
        self._state = _IDLE
        self.request = b""
        self._last_block = b""  # what a NAK asks for again
        self._block = ""  # lines that are not framed yet
        self._check = -1  # of the data read-out, once it has begun
        self.wants_lines = self._has_more = self._has_spoken = False
        self._reply(b"")
        self._port.send(b"")
        self._port.set_baud(SIGN_ON_BAUD)

    def is_finished(self) -> bool:
        """No session is open, and the line has been quiet for a while."""
        return self._state == _IDLE and ticks_diff(ticks_ms(), self._heard_at) > _LINGER_MS

    def listen(self) -> None:
        """What follows a request is left for the next call."""
        now = ticks_ms()
        late_ms = ticks_diff(now, self._listened_at)
        self._listened_at = now
        data, self._unread = self._unread or self._port.read(), b""
        if data:
            self._heard_at, self._asked_at = now, now - min(late_ms, _BLOCK_MS)
            for at, byte in enumerate(data):
                if message := self._parser.feed(byte, self._state == _OPTIONS):
                    self._take(message, late_ms)
                    if self.request:
                        self._unread = data[at + 1 :]
                        return
        elif (
            self._parser.size and ticks_diff(now, self._heard_at) > _CHARACTER_GAP_MS and self._parser.drop()
        ):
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
            self._select(message[1:])
            self._wait_ms = min(self._reply_delay_ms, max(_SPEED_CHANGE_MS, _LATEST_REACTION_MS - late_ms))
        elif self._state == _PROGRAMMING:
            self._program(message)

    def _select(self, options: bytes) -> None:
        """Options that are absent or not understood get the data read-out at 300 baud."""
        understood = len(options) == 3 and options[:1] == b"0" and options[2:] in (b"0", b"1")
        self._reply(b"")
        if understood and 0 <= options[1] - 0x30 <= self._speed:
            self._port.set_baud(SIGN_ON_BAUD << options[1] - 0x30)
        if understood and options[2:] == b"1":
            self._state, self.request = _PROGRAMMING, PROMPT
        else:
            self._state, self.request, self.wants_lines = _READOUT, READ_OUT, True

    def _program(self, message: bytes) -> None:
        # The meter's own P0, ACK and NAK come back from an optical head, and must draw no reply.
        if message == DAMAGED:
            self._last_block = b""
            self._reply(b"\x15")
        elif message[0] == NAK and self._last_block:
            self._reply(self._last_block)
        elif message[0] == ACK and self._has_more and not self._output:
            self._reply(b"")
            self.wants_lines = True
        elif message[0] == SOH and message[1:3] != b"P0":
            self._reply(b"")
            self._last_block, self._block, self._has_more = b"", "", False
            self.request, self.wants_lines = message, True

    def _reply(self, data: bytes) -> None:
        """It goes out after the reaction time, in place of anything that was waiting or wanted."""
        self._output, self.wants_lines = data, False
        self._waiting_since, self._wait_ms = ticks_ms(), min(_REACTION_MS, self._reply_delay_ms)

    def prompt(self, challenge: str) -> None:
        self._output = self._last_block = frame(SOH, ("P0\x02(%s)" % challenge).encode())

    def acknowledge(self) -> None:
        self._output, self.wants_lines = b"\x06", False

    def fill(self, line: str | None) -> None:
        """The answer's next line, or None at its end. An empty line only marks time."""
        block, late = self._block, ticks_diff(ticks_ms(), self._asked_at) > _BLOCK_MS
        if line is None or (late and not line) or (block and (late or len(block) + len(line) > _BLOCK_SIZE)):
            self._has_more, self._block = line is not None, ""
            self._frame(block, self._has_more)
        if line:
            self._block += line + "\r\n"

    def _frame(self, lines: str, has_more: bool) -> None:
        self.wants_lines, block = False, lines.encode()
        if self._state == _PROGRAMMING:
            self._output = self._last_block = frame(STX, block, EOT) if has_more else frame(STX, block[:-2])
        else:
            block += b"" if has_more else b"!\r\n\x03"
            self._output = b"\x02" + block if self._check < 0 else block
            self._check = max(0, self._check) ^ block_check(block)

    def speak(self) -> None:
        if self._state == _IDLE or not self._port.drain():
            return
        now = ticks_ms()
        if ticks_diff(now, self._waiting_since) < self._wait_ms or self.wants_lines:
            return
        if self._output:
            self._port.send(self._output)
            self._output, self._has_spoken, self._asked_at = b"", True, now
            self.wants_lines = self._state == _READOUT and self._has_more
        elif self._state == _READOUT:
            # A reader may sign on again 20 ms after the check character, sooner than the next pass.
            self._port.send(bytes((self._check,)))
            self._port.flush()
            self.rest()
        elif self._has_spoken:
            self._has_spoken, self._waiting_since = False, now
            self._wait_ms = _OPTIONS_MS if self._state == _OPTIONS else _INACTIVITY_MS
        elif self._state == _OPTIONS:
            self._select(b"")
        else:
            self.rest()

    def turn_away(self, error: str, challenge: "Callable[[], str]", heading: str = "") -> None:
        """A whole pass, in which this error answers everything. A read-out that has begun just waits."""
        self.listen()
        if self.request == PROMPT:
            self.prompt(challenge())
        elif self.request == READ_OUT:
            self._frame(heading + error + "\r\n", False)
        elif self.wants_lines and self._state == _PROGRAMMING:
            self._frame(error + "\r\n", False)
        self.request = b""
        if self._output and self._wait_ms <= _SPEED_CHANGE_MS:  # the next pass may be long in coming
            sleep_ms(max(0, self._wait_ms - ticks_diff(ticks_ms(), self._waiting_since)))
        self.speak()
