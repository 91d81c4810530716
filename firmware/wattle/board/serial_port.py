"""The read-out port's UART: 7 data bits, even parity, 1 stop bit. Only `flush` waits."""

from machine import UART, Pin

from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_EVEN = const(0)
_BURST = const(128)  # half of the transmit buffer on rp2 and esp32; a write that overfills it would block


class SerialPort:
    def __init__(self, pins: "dict[str, Any]", baud: int) -> None:
        tx, rx = Pin(pins["uart_tx"]), Pin(pins["uart_rx"])
        self._uart = UART(pins["uart"], baudrate=baud, bits=7, parity=_EVEN, stop=1, tx=tx, rx=rx)
        self._baud = baud
        self._unsent = b""

    def set_baud(self, baud: int) -> None:
        if baud != self._baud:
            self._uart.init(baudrate=baud, bits=7, parity=_EVEN, stop=1)
            self._baud = baud

    def any(self) -> int:
        return self._uart.any()

    def read(self) -> bytes | None:
        # Asked for more than it holds, a UART waits for the rest.
        count = self._uart.any()
        return self._uart.read(count) if count else None

    def send(self, data: bytes) -> None:
        """Takes the place of anything still unsent."""
        self._unsent = data
        self.drain()

    def flush(self) -> None:
        self._uart.flush()

    def drain(self) -> bool:
        """Keep the line busy. Returns whether everything has left it."""
        while self._uart.txdone():
            if not self._unsent:
                return True
            # Half a second's worth at most, since what the UART has taken cannot be called back.
            sent = self._uart.write(self._unsent[: min(_BURST, self._baud // 20)])
            if not sent:
                break
            self._unsent = self._unsent[sent:]
        return False
