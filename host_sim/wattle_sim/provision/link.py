"""A MicroPython board on a serial port, driven through mpremote."""

import ast
import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError, TransportExecError  # type: ignore[import-untyped]
from mpremote.transport_serial import SerialTransport  # type: ignore[import-untyped]
from serial.tools.list_ports import comports

from wattle_sim.errors import WattleError

_CHUNK_BYTES = 512
_MPY_VERSION = 6
_SILENCE_SECONDS = 5

# `keep_alive` also saves if the power fails. A meter whose loop has crashed has no `app`, and its watchdog
# cannot be stopped.
_FIND_WATCHDOG = """
try:
    _feed = app.keep_alive
except NameError:
    try:
        import json, machine
        with open('config.json') as _file:
            _ms = json.load(_file)['watchdog_ms']
        assert _ms
        _feed = machine.WDT(timeout=_ms).feed
    except Exception:
        _feed = int
"""
# A release that had no pack has no `serve`. Opening the port resets some boards, and a meter may then have
# been stopped as it was starting.
_RESUME = """
if 'app' not in globals():
    if 'fault' not in globals() and {'main.py', 'wattle.pack'} <= set(__import__('os').listdir()):
        exec(open('main.py').read())
elif 'serve' in globals():
    serve()
else:
    from wattle.board.console import run
    try:
        run(app)
    except Exception:
        del app
        raise
"""
RESTART = """
import machine, micropython
micropython.kbd_intr(-1)
try:
    app.suspend()
finally:
    machine.reset()
"""


class BoardError(WattleError):
    """Code on the board raised an exception."""


class Link:
    """Each call keeps a paused meter alive. `last_words` is the code left running at the end."""

    def __init__(self, transport: Any) -> None:
        self._transport = transport
        self.port: str = transport.device_name
        self.last_words = _RESUME

    def run(self, code: str) -> str:
        """What the code printed."""
        try:
            printed: bytes = self._transport.exec(f"_feed()\n{code}")
        except TransportExecError as error:
            fault = str(error.error_output).strip().rpartition("\n")[2]
            raise BoardError(f"{self.port}: the board reported {fault}") from None
        return printed.decode(errors="replace")

    def value(self, expression: str) -> Any:
        return ast.literal_eval(self.run(f"print(repr(({expression})))").strip())

    def check_loads_mpy(self) -> None:
        if self.value("getattr(__import__('sys').implementation, '_mpy', 0) & 255") != _MPY_VERSION:
            raise WattleError(
                f"{self.port}: its MicroPython cannot load our .mpy files; install 1.26 or later"
            )

    def write_file(self, name: str, data: bytes) -> None:
        self.run(f"_file = open({name!r}, 'wb')")
        for start in range(0, len(data), _CHUNK_BYTES):
            self.run(f"_file.write({data[start : start + _CHUNK_BYTES]!r})")
        self.run("_file.close()")


def _only_usb_port() -> str:
    ports = sorted(port.device for port in comports() if port.vid is not None)
    if len(ports) != 1:
        found = f"several are attached: {', '.join(ports)}" if ports else "no USB serial port was found"
        raise WattleError(f"name the board with --port: {found}")
    return ports[0]


@contextmanager
def connect(port: str | None) -> Iterator[Link]:
    """Stops the board's program without a reset, so a meter goes on counting pulses, and resumes after."""
    port = port or _only_usb_port()
    try:
        transport = SerialTransport(port)
    except (TransportError, ValueError):
        raise WattleError(
            f"{port}: cannot be opened; check the name, and that nothing else uses it"
        ) from None
    link = Link(transport)
    try:
        transport.serial.timeout = _SILENCE_SECONDS
        with redirect_stdout(io.StringIO()):  # mpremote prints what it could not understand
            transport.enter_raw_repl(soft_reset=False)
        transport.exec(_FIND_WATCHDOG)
        yield link
    except (TransportError, OSError) as error:
        raise WattleError(f"{port}: no MicroPython board is answering ({error})") from None
    finally:
        with suppress(TransportError, OSError):
            if transport.in_raw_repl:
                transport.exec_raw_no_follow(link.last_words)
        with suppress(OSError):
            transport.close()
