"""The reader's side of an IEC 62056-21 mode C session, over a serial port or a socket:// address."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from typing import NamedTuple, TypeVar
from urllib.parse import unquote

import serial

from wattle.readout.access import signature
from wattle.readout.frames import (
    ACK,
    BUSY,
    ETX,
    HALTED,
    NAK,
    NO_DATA,
    SIGN_ON_BAUD,
    SOH,
    STX,
    block_check,
    frame,
)
from wattle_sim.errors import WattleError

_ATTEMPTS = 3
_MAX_MESSAGE_BYTES = 65536
_ADAPTER_SECONDS = 0.05  # a USB adapter reports characters sent before they are
# IEC 62056-21, 6.4.3.6. A lower-case third letter in the identification offers the quicker reaction.
_REACTION_SECONDS = 0.2
_QUICK_REACTION_SECONDS = 0.02
_SIGN_ON_SECONDS = 3  # 1.5 s for the meter to react, and the rest for both messages at 300 baud
_BUSY_SECONDS = 120
_BUSY_PAUSE_SECONDS = 0.5
_CHARACTER_BITS = 10
_SPEEDS = [SIGN_ON_BAUD << speed for speed in range(7)]
_BREAK = frame(SOH, b"B0")
_IDENTIFICATION = re.compile(rb"/[A-Za-z]{2}([A-Za-z])([0-6])[ -~]*\r\n")
_BLOCK = re.compile(rb"([\x01\x02][^\x03\x04]*[\x03\x04].)", re.DOTALL)
_REPLY = re.compile(rb"\A[^\x01\x02]*?([\x06\x15]|" + _BLOCK.pattern + rb")", re.DOTALL)
_LINE = re.compile(r"([^()]*)((?:\([^()]*\))+)")
_ERROR = re.compile(r"ER(\d\d) (.*)", re.DOTALL)

_Result = TypeVar("_Result")


class DataLine(NamedTuple):
    """`values` are unescaped. `unit` is that of the first."""

    address: str
    values: list[str]
    unit: str = ""


class RefusedError(WattleError):
    def __init__(self, port: str, code: int, reason: str) -> None:
        halted = f"the meter has {reason}. It supplies power, and bills nothing until that is put right"
        super().__init__(f"{port}: " + (halted if code == HALTED else f"the meter refused: {reason}"))
        self.code = code
        self.reason = reason


class _SilenceError(WattleError):
    pass


class Session:
    """Signs on afresh for `data_readout` and for `program`. The other methods need programming mode."""

    def __init__(self, line: serial.SerialBase, address: str = "", timeout_seconds: float = 10) -> None:
        self.port = str(line.port)
        self._line = line
        self._has_speed = not self.port.startswith("socket://")
        self._reaction_seconds = _REACTION_SECONDS
        self._heard_at = self._sent_at = time.monotonic()  # another reader may have just left the line
        self._address = address
        self._timeout_seconds = timeout_seconds
        self._received = self._echo = b""
        self._challenge = ""
        self._key = b""
        self._sequence = 0

    def data_readout(self) -> list[DataLine]:
        return self._when_free(self._data_readout)

    def _data_readout(self) -> list[DataLine]:
        for _ in range(_ATTEMPTS):
            message = self._sign_on("0", _BLOCK)
            if _is_sound(message):
                return self._parse(message[1:-2].removesuffix(b"!\r\n"))
        raise self._too_noisy()

    def program(self) -> None:
        message = self._sign_on("1", _REPLY)
        if not _is_sound(message):
            message = self._sound_reply(bytes([NAK]))
        if not message.startswith(b"\x01P0\x02("):
            raise WattleError(f"{self.port}: the meter did not enter programming mode")
        self._challenge = message[5:-3].decode()

    def read(self, address: str, value: str = "") -> Iterator[DataLine]:
        """The answer, block by block. It is empty where the meter has no data."""
        message = _command("R6", f"{address}({value})")
        while True:
            try:
                lines, is_last = self._when_free(partial(self._block, message))
            except RefusedError as refusal:
                if refusal.code != NO_DATA:
                    raise
                return
            yield from lines
            if is_last:
                return
            message = bytes([ACK])

    def log_in(self, key: bytes) -> None:
        self._key, self._sequence = key, 0
        self._order("P2", f"({signature(key, self._challenge, 0, '')})")

    def write(self, address: str, value: str) -> None:
        """Signed, once logged in."""
        text = f"{address}({value})"
        if self._key:
            self._sequence += 1
            text += f"({signature(self._key, self._challenge, self._sequence, text)})"
        self._order("W1", text)

    def sign_off(self) -> None:
        self._send(_BREAK)

    def _sign_on(self, mode: str, answer: re.Pattern[bytes]) -> bytes:
        """The meter's first message. It is asked for again until the time-out, and at least twice."""
        deadline = time.monotonic() + self._timeout_seconds
        for attempt in count(1):
            try:
                return self._try_sign_on(mode, answer)
            except _SilenceError:
                if attempt > 1 and time.monotonic() > deadline:
                    break
                self._end_dead_session()
        raise self._silent()

    def _try_sign_on(self, mode: str, answer: re.Pattern[bytes]) -> bytes:
        self._reaction_seconds = _REACTION_SECONDS
        self._set_baud(SIGN_ON_BAUD)
        self._send(f"/?{self._address}!\r\n".encode())
        found = self._expect(_IDENTIFICATION, min(_SIGN_ON_SECONDS, self._timeout_seconds), is_short=True)
        if found[1].islower():
            self._reaction_seconds = _QUICK_REACTION_SECONDS
        speed = int(found[2])
        self._send(f"\x060{speed}{mode}\r\n".encode())
        self._set_baud(SIGN_ON_BAUD << speed)
        return self._expect(answer, self._timeout_seconds)[1]

    def _end_dead_session(self) -> None:
        """A meter whose last reader left without a break is still at that reader's speed, whatever it was."""
        for baud in reversed(_SPEEDS if self._has_speed else _SPEEDS[:1]):
            self._set_baud(baud)
            self._send(b"\0" + _BREAK)  # the first byte completes a frame that lacks only its check
        self._heard_at = time.monotonic()

    def _when_free(self, ask: Callable[[], _Result]) -> _Result:
        """A meter that is catching up with its clock says that it is busy, and has done nothing."""
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                return ask()
            except RefusedError as refusal:
                if refusal.code != BUSY or time.monotonic() > deadline:
                    raise
            time.sleep(_BUSY_PAUSE_SECONDS)

    def _set_baud(self, baud: int) -> None:
        if self._line.baudrate != baud:
            if self._has_speed:
                _sleep_until(self._sent_at + _ADAPTER_SECONDS)
            self._line.baudrate = baud

    def _order(self, command: str, text: str) -> None:
        self._when_free(partial(self._acknowledged, _command(command, text)))

    def _acknowledged(self, message: bytes) -> None:
        reply = self._sound_reply(message)
        if reply[0] != ACK:
            self._answer(reply)
            raise WattleError(f"{self.port}: the meter answered a write with data")

    def _block(self, message: bytes) -> tuple[list[DataLine], bool]:
        """Its lines, and whether it is the last."""
        block = self._sound_reply(message)
        return self._answer(block), block[-2] == ETX

    def _sound_reply(self, message: bytes) -> bytes:
        """Sends again what the meter could not read, and asks again for what arrived damaged."""
        for _ in range(_ATTEMPTS):
            self._send(message)
            reply = self._expect(_REPLY, self._timeout_seconds)[1]
            if reply[0] == ACK or _is_sound(reply):
                return reply
            if reply[0] != NAK:
                message = bytes([NAK])
        raise self._too_noisy()

    def _answer(self, block: bytes) -> list[DataLine]:
        if block[0] != STX:
            raise WattleError(f"{self.port}: the meter answered out of turn")
        return self._parse(block[1:-2])

    def _parse(self, body: bytes) -> list[DataLine]:
        lines = []
        for text in filter(None, body.decode().split("\r\n")):
            if not (found := _LINE.fullmatch(text)):
                raise WattleError(f"{self.port}: the meter sent {text!r}, which is not a data set")
            if not found[1] and (error := _ERROR.fullmatch(unquote(found[2][1:-1]))):
                raise RefusedError(self.port, int(error[1]), error[2])
            first, *rest = found[2][1:-1].split(")(")
            first, _, unit = first.partition("*")
            lines.append(DataLine(found[1], [unquote(value) for value in (first, *rest)], unit))
        return lines

    def _send(self, message: bytes) -> None:
        if self._has_speed:
            _sleep_until(self._heard_at + self._reaction_seconds)
        started = time.monotonic()
        self._line.write(message)
        self._line.flush()
        self._received, self._echo = b"", message
        self._sent_at = started + len(message) * _CHARACTER_BITS / self._line.baudrate

    def _expect(self, pattern: re.Pattern[bytes], seconds: float, is_short: bool = False) -> re.Match[bytes]:
        """`seconds` is the longest silence, or for a short message the longest wait for all of it."""
        deadline = max(time.monotonic(), self._sent_at if self._has_speed else 0) + seconds
        while len(self._received) < _MAX_MESSAGE_BYTES:
            if data := self._line.read(4096):
                self._received += data
                self._heard_at = time.monotonic()
                deadline = deadline if is_short else self._heard_at + seconds
                # An optical head may return what was sent.
                if not self._echo.startswith(self._received) and (
                    found := pattern.search(self._received.removeprefix(self._echo))
                ):
                    return found
            else:
                time.sleep(0.0005)
            if time.monotonic() > deadline:
                raise self._silent()
        raise self._too_noisy()

    def _silent(self) -> WattleError:
        return _SilenceError(f"{self.port}: no answer from the meter for {self._timeout_seconds:g} s")

    def _too_noisy(self) -> WattleError:
        return WattleError(f"{self.port}: messages keep arriving damaged; check the line or the optical head")


def _sleep_until(moment: float) -> None:
    time.sleep(max(0, moment - time.monotonic()))


def _command(command: str, text: str) -> bytes:
    return frame(SOH, f"{command}\x02{text}".encode())


def _is_sound(message: bytes) -> bool:
    return len(message) > 2 and message.isascii() and block_check(message[1:]) == 0


@contextmanager
def connect(port: str, address: str = "", timeout_seconds: float = 10) -> Iterator[Session]:
    if not re.fullmatch(r"[0-9A-Za-z _.-]{0,32}", address):
        raise WattleError(f"--address {address}: give the meter's serial number")
    line = _open(port)
    session = Session(line, address, timeout_seconds)
    try:
        yield session
    except serial.SerialException as error:
        raise WattleError(f"{port}: the connection was lost: {error}") from None
    finally:
        with suppress(OSError):
            session.sign_off()
        line.close()


def _open(port: str) -> serial.SerialBase:
    if port.startswith("socket://") and not re.fullmatch(r"socket://[^/]+:\d{1,5}/?", port):
        raise WattleError(f"{port}: write the address as socket://HOST:PORT")
    try:
        return serial.serial_for_url(port, SIGN_ON_BAUD, serial.SEVENBITS, serial.PARITY_EVEN, timeout=0)
    except Exception as error:  # pyserial lets through ValueError and termios.error, besides its own
        cause = ((error.__context__ or error).args or [error])[-1]
        raise WattleError(f"{port}: cannot open it as a serial port or socket://HOST:PORT: {cause}") from None
