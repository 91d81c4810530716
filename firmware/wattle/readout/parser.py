"""Bytes in, whole messages out."""

from wattle.core.compat import const
from wattle.readout.frames import ACK, EOT, ETX, NAK, SOH, STX, block_check

MAX_MESSAGE = const(200)  # less than a UART's receive buffer, so a slow pass of the loop drops nothing
DAMAGED = b"?"

_SLASH = const(0x2F)
_LF = const(0x0A)


class Parser:
    """Whatever came before, SOH or "/" starts a message, so the line recovers from noise by itself.

    A block that starts with STX can only be the meter's own, echoed by an optical head. It is skipped.
    """

    def __init__(self) -> None:
        self._data = bytearray(MAX_MESSAGE)
        self.drop()

    def drop(self) -> bool:
        """Forget a half-sent message. Returns whether it was a command."""
        was_command = self._data[0] == SOH
        self._data[0] = self.size = 0
        self._damaged = self._ended = False
        return was_command

    def feed(self, byte: int, expects_options: bool) -> bytes | None:
        """The message that this byte completes, without its ending; DAMAGED for a command that is not sound.

        ACK is a message by itself, except that it opens the line of options after an identification.
        """
        start = self._data[0]
        if self._ended:
            return self._check(byte)
        if byte in (SOH, _SLASH) or (start != SOH and byte in (STX, ACK, NAK)):
            self.drop()
            if byte == NAK or (byte == ACK and not expects_options):
                return bytes((byte,))
        elif not start:
            return None
        elif start in (SOH, STX):
            self._ended = byte in (ETX, EOT)
            if not (0x20 <= byte < 0x7F or byte == ETX or (byte == STX and self.size == 3)):
                self._damaged = True
        elif byte == _LF:
            line = None if self._damaged else bytes(self._data[: self.size]).rstrip(b"\r")
            self.drop()
            return line
        if self.size < MAX_MESSAGE:
            self._data[self.size] = byte
            self.size += 1
        else:
            self._damaged = True
        return None

    def _check(self, check: int) -> bytes | None:
        message = bytes(self._data[: self.size])
        sound = not self._damaged and block_check(message) ^ SOH == check
        if not self.drop():
            return None
        return message[:-1] if sound and (len(message) == 4 or message[3:4] == b"\x02") else DAMAGED
