"""The computer's two serial ports, in the emulator's time. Waiting on either is what lets the Pico run."""

import time
from contextlib import contextmanager
from unittest import mock

import serial

USB, PORT = "pico-usb", "pico-port"


class _Cable(serial.SerialBase):
    def __init__(self, board, *arguments, **settings):
        self.board = board
        super().__init__(*arguments, **settings)

    def open(self):
        self.is_open = True

    def close(self):
        self.is_open = False

    def _reconfigure_port(self):
        pass

    _update_rts_state = _update_dtr_state = _reconfigure_port

    def _check(self):
        pass

    @property
    def in_waiting(self):
        self._check()
        return len(self.received)

    def read(self, size=1):
        if len(self.received) < size:
            seconds = 60 if self.timeout is None else self.timeout
            self.board.run(seconds * 1000, lambda: self.in_waiting >= size)
        self._check()
        data = bytes(self.received[:size])
        del self.received[:size]
        return data

    def reset_input_buffer(self):
        self.received.clear()


class UsbCable(_Cable):
    """As on a real Pico, the port goes away at a reset, and must be opened again."""

    def open(self):
        if not self.board.usb_session:
            raise serial.SerialException(2, f"could not open port {USB}")
        self._session, self.received = self.board.usb_session, self.board.console
        self.received.clear()
        super().open()

    def _check(self):
        if self._session != self.board.usb_session:
            raise serial.SerialException(5, "the device has gone")

    @property
    def in_waiting(self):
        if not self.received:
            self.board.run(0.25)  # mpremote polls this without sleeping
        return super().in_waiting

    def write(self, data):
        self._check()
        self.board.chip.send("type", list(data))
        return len(data)

    def flush(self):
        pass


class ReadoutCable(_Cable):
    """A character passes only while both ends are set alike.

    `reactions` gets each message that was answered, and the milliseconds from its end to the answer's start.
    """

    def __init__(self, board, reactions, *arguments, **settings):
        self.received, self._reactions = bytearray(), reactions
        self._asked, self._sent_at_us = b"", 0
        board.serial_listeners[board.pins["uart"]] = self._hear
        super().__init__(board, *arguments, **settings)

    def _framing(self):
        return f"{self.bytesize}{self.parity}{self.stopbits}"

    def _character_us(self):
        return (1 + self.bytesize + (self.parity != "N") + self.stopbits) * 1_000_000 // self.baudrate

    def _hear(self, byte, baud, framing):
        if abs(baud / self.baudrate - 1) < 0.03 and framing == self._framing():
            self.received.append(byte)
            waited_us = self.board.chip.now_us - self._character_us() - self._sent_at_us
            if self._asked and waited_us > 0:
                self._reactions.append((self._asked, waited_us / 1000))
                self._asked = b""

    def write(self, data):
        self.board.chip.send("receive", self.board.pins["uart"], list(data), self.baudrate, self._framing())
        self._sent_at_us = max(self._sent_at_us, self.board.chip.now_us) + len(data) * self._character_us()
        self._asked = bytes(data)
        return len(data)

    def flush(self):
        self.board.run(max(0, self._sent_at_us - self.board.chip.now_us) / 1000)


@contextmanager
def plugged_in(board, reactions):
    """Inside this, pyserial opens USB and PORT, and the `time` module keeps the emulator's time."""

    def open_port(url, *arguments, do_not_open=False, **settings):
        if url == USB:
            cable = UsbCable(board, None, *arguments, **settings)
        else:
            cable = ReadoutCable(board, reactions, None, *arguments, **settings)
        cable.port = url
        if not do_not_open:
            cable.open()
        return cable

    with (
        mock.patch.object(serial, "serial_for_url", open_port),
        mock.patch.object(time, "monotonic", lambda: board.chip.now_us / 1e6),
        mock.patch.object(time, "sleep", lambda seconds: board.run(max(seconds * 1000, 2))),
    ):
        yield open_port
