"""The reader's side of an IEC 62056-21 mode C session, over a serial port or a socket:// address."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple
from urllib.parse import unquote

import serial

from wattle.readout.access import signature
from wattle.readout.frames import ACK, ETX, NAK, NO_DATA, SIGN_ON_BAUD, SOH, STX, block_check, frame
from wattle_sim.errors import WattleError

_ATTEMPTS = 3
_MAX_MESSAGE_BYTES = 65536
_OPTIONS_SECONDS = 0.25  # six characters at 300 baud; a USB adapter reports them sent before they are
_IDENTIFICATION = re.compile(rb"/[A-Za-z]{3}([0-6])[ -~]*\r\n")
_BLOCK = re.compile(rb"[\x01\x02][^\x03\x04]*[\x03\x04].", re.DOTALL)
_REPLY = re.compile(rb"\A[^\x01\x02]*?([\x06\x15]|" + _BLOCK.pattern + rb")", re.DOTALL)
_LINE = re.compile(r"([^()]*)((?:\([^()]*\))+)")
_ERROR = re.compile(r"ER(\d\d) (.*)", re.DOTALL)


class DataLine(NamedTuple):
    """`values` are unescaped. `unit` is that of the first."""

    address: str
    values: list[str]
    unit: str = ""


class RefusedError(WattleError):
    def __init__(self, port: str, code: int, reason: str) -> None:
        super().__init__(f"{port}: the meter refused: {reason}")
        self.code = code
        self.reason = reason


class Session:
    """Signs on afresh for `data_readout` and for `program`. The other methods need programming mode."""

    def __init__(self, line: serial.SerialBase, address: str = "", timeout_seconds: float = 10) -> None:
        self.port = str(line.port)
        self._line = line
        self._address = address
        self._timeout_seconds = timeout_seconds
        self._received = self._echo = b""
        self._challenge = ""
        self._key = b""
        self._sequence = 0

    def data_readout(self) -> list[DataLine]:
        for _ in range(_ATTEMPTS):
            self._sign_on("0")
            message = self._expect(_BLOCK)[0]
            if _is_sound(message):
                return self._parse(message[1:-2].removesuffix(b"!\r\n"))
        raise self._too_noisy()

    def program(self) -> None:
        self._sign_on("1")
        message = self._sound_reply(b"")
        if not message.startswith(b"\x01P0\x02("):
            raise WattleError(f"{self.port}: the meter did not enter programming mode")
        self._challenge = message[5:-3].decode()

    def read(self, address: str, value: str = "") -> Iterator[DataLine]:
        """The answer, block by block. It is empty where the meter has no data."""
        message = _command("R6", f"{address}({value})")
        while True:
            block = self._sound_reply(message)
            try:
                yield from self._answer(block)
            except RefusedError as refusal:
                if refusal.code != NO_DATA:
                    raise
            if block[-2] == ETX:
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
        self._send(frame(SOH, b"B0"))

    def _sign_on(self, mode: str) -> None:
        self._set_baud(SIGN_ON_BAUD)
        self._send(f"/?{self._address}!\r\n".encode())
        speed = self._expect(_IDENTIFICATION)[1].decode()
        started = time.monotonic()
        self._send(f"\x060{speed}{mode}\r\n".encode())
        if not self.port.startswith("socket://"):
            time.sleep(max(0, started + _OPTIONS_SECONDS - time.monotonic()))
        self._set_baud(SIGN_ON_BAUD << int(speed))

    def _set_baud(self, baud: int) -> None:
        if self._line.baudrate != baud:
            self._line.baudrate = baud

    def _order(self, command: str, text: str) -> None:
        reply = self._sound_reply(_command(command, text))
        if reply[0] != ACK:
            self._answer(reply)
            raise WattleError(f"{self.port}: the meter answered a write with data")

    def _sound_reply(self, message: bytes) -> bytes:
        """Sends again what the meter could not read, and asks again for what arrived damaged."""
        for _ in range(_ATTEMPTS):
            self._send(message)
            reply = self._expect(_REPLY)[1]
            if reply[0] == ACK or _is_sound(reply):
                return reply
            if reply[0] != NAK:
                message = bytes([NAK])
        raise self._too_noisy()

    def _answer(self, block: bytes) -> list[DataLine]:
        if block[0] != STX:
            raise WattleError(f"{self.port}: the meter answered out of turn")
        lines = self._parse(block[1:-2])
        if lines and not lines[0].address and (error := _ERROR.fullmatch(lines[0].values[0])):
            raise RefusedError(self.port, int(error[1]), error[2])
        return lines

    def _parse(self, body: bytes) -> list[DataLine]:
        lines = []
        for text in filter(None, body.decode().split("\r\n")):
            if not (found := _LINE.fullmatch(text)):
                raise WattleError(f"{self.port}: the meter sent {text!r}, which is not a data set")
            first, *rest = found[2][1:-1].split(")(")
            first, _, unit = first.partition("*")
            lines.append(DataLine(found[1], [unquote(value) for value in (first, *rest)], unit))
        return lines

    def _send(self, message: bytes) -> None:
        if message:
            self._line.write(message)
            self._line.flush()
            self._received, self._echo = b"", message

    def _expect(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        deadline = time.monotonic() + self._timeout_seconds
        while len(self._received) < _MAX_MESSAGE_BYTES:
            if data := self._line.read(4096):
                self._received += data
                deadline = time.monotonic() + self._timeout_seconds
                # An optical head may return what was sent.
                if not self._echo.startswith(self._received) and (
                    found := pattern.search(self._received.removeprefix(self._echo))
                ):
                    return found
            elif time.monotonic() > deadline:
                raise WattleError(f"{self.port}: no answer from the meter for {self._timeout_seconds:g} s")
            else:
                time.sleep(0.0005)
        raise self._too_noisy()

    def _too_noisy(self) -> WattleError:
        return WattleError(f"{self.port}: messages keep arriving damaged; check the line or the optical head")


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
