"""Where readers find a virtual meter: a loopback TCP port, or a pty. Neither ever blocks."""

import os
import socket
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Protocol

from wattle.readout.frames import SOH, frame
from wattle_sim.errors import WattleError

_READ_BYTES = 256
_MOST_UNSENT_BYTES = 65536
_MOST_CLIENTS = 32
_TURN_SECONDS = 1.6  # longer than any wait within a session
_LINGER_SECONDS = 3
# The first byte completes a frame that lacks only its check character.
_END_SESSION = b"\0" + frame(SOH, b"B0")


class Line(Protocol):
    address: str

    def open(self) -> None: ...
    def descriptors(self) -> list[int]: ...
    def receive(self, ready: Collection[int]) -> bytes: ...
    def send(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class TcpLine:
    """A meter has one port, so clients take turns: each keeps it until it leaves or falls silent."""

    def __init__(self, port: int) -> None:
        self._listener = socket.socket()
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            self._listener.bind(("127.0.0.1", port))
        except OSError as error:
            self._listener.close()
            raise WattleError(f"--tcp {port}: {error.strerror}; --tcp 0 picks a free port") from None
        self.address = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._clients: list[socket.socket] = []  # those that may still send
        self._holder: socket.socket | None = None
        self._busy_at = 0.0
        self._unsent = b""
        self._greeting = b""  # a new holder's first bytes, kept back while the last session is ended

    def open(self) -> None:
        self._listener.listen()
        self._listener.setblocking(False)

    def descriptors(self) -> list[int]:
        held = self._holder in self._clients and time.monotonic() - self._busy_at < _TURN_SECONDS
        heard = [client for client in self._clients if client is self._holder or not held]
        return [each.fileno() for each in (self._listener, *heard)]

    def receive(self, ready: Collection[int]) -> bytes:
        if self._greeting:
            data, self._greeting = self._greeting, b""
            return data
        for client in [client for client in self._clients if client.fileno() in ready]:
            if data := self._read(client):
                self._busy_at = time.monotonic()
                if client is self._holder:
                    return data
                self._hand_to(client)
                self._greeting = data
                return _END_SESSION
        if self._listener.fileno() in ready:
            self._accept()
        return b""

    def _read(self, client: socket.socket) -> bytes:
        with suppress(OSError):
            if data := client.recv(_READ_BYTES):
                return data
        self._drop(client)
        return b""

    def _drop(self, client: socket.socket) -> None:
        """The holder may have closed only its sending side, as netcat does, so its answer still goes out."""
        self._clients.remove(client)
        if client is not self._holder:
            client.close()

    def _hand_to(self, client: socket.socket | None) -> None:
        if self._holder and self._holder not in self._clients:
            self._holder.close()
        self._holder, self._unsent = client, b""

    def _accept(self) -> None:
        with suppress(OSError):
            client = self._listener.accept()[0]
            client.setblocking(False)
            self._clients.append(client)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if len(self._clients) > _MOST_CLIENTS:
            self._drop(next(client for client in self._clients if client is not self._holder))

    def send(self, data: bytes) -> None:
        if not self._holder or self._greeting:
            return
        if data:
            self._busy_at = time.monotonic()
        self._unsent = (self._unsent + data)[-_MOST_UNSENT_BYTES:]
        with suppress(OSError):
            self._unsent = self._unsent and self._unsent[self._holder.send(self._unsent) :]
        if self._holder not in self._clients and time.monotonic() - self._busy_at > _LINGER_SECONDS:
            self._hand_to(None)

    def close(self) -> None:
        self._hand_to(None)
        for each in (*self._clients, self._listener):
            each.close()


class PtyLine:
    """Holds the reader's end open too, so that readers can come and go."""

    def __init__(self) -> None:
        if not hasattr(os, "openpty"):
            raise WattleError("--pty: this system has no ptys; use --tcp")
        self._master, self._slave = os.openpty()
        self.address = os.ttyname(self._slave)
        self._unsent = b""
        self._speed_seen = 0

    def open(self) -> None:
        import tty

        tty.setraw(self._slave)
        os.set_blocking(self._master, False)

    def descriptors(self) -> list[int]:
        return [self._master]

    def receive(self, ready: Collection[int]) -> bytes:
        if self._master in ready:
            with suppress(BlockingIOError):  # the reader may have flushed it since
                return os.read(self._master, _READ_BYTES)
        self._forget_speed()
        return b""

    def _forget_speed(self) -> None:
        """A Linux pty has no 7E1, and refuses a request that changes nothing else: a second open at 300."""
        import termios

        modes = termios.tcgetattr(self._slave)
        speed = modes[5]
        if speed == self._speed_seen != termios.B38400:  # seen twice, so the reader has finished setting it
            modes[4] = modes[5] = termios.B38400
            termios.tcsetattr(self._slave, termios.TCSANOW, modes)
        self._speed_seen = modes[5]

    def send(self, data: bytes) -> None:
        self._unsent = (self._unsent + data)[-_MOST_UNSENT_BYTES:]
        with suppress(BlockingIOError):
            self._unsent = self._unsent and self._unsent[os.write(self._master, self._unsent) :]

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)
