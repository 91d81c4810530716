"""Meters with a read-out port, and a reader that owes nothing to the firmware's framing or signing."""

import hmac
import math
import re
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from datetime import date, datetime

from iec62056_21.messages import AnswerDataMessage
from iec62056_21.utils import add_bcc, bcc_valid

from wattle_sim import load_tariff
from wattle_sim.provision.setup import Setup
from wattle_sim.simulator.virtual.lines import PtyLine, TcpLine
from wattle_sim.simulator.virtual.serving import serve
from wattle_sim.testing import SimulatedMeter

READOUT_KEY = bytes(range(100, 132))
START = datetime(2021, 3, 1)
ACK, NAK = b"\x06", b"\x15"
IDENTIFICATION = b"/WTl5\\@Wattle\r\n"


def readout_setup(tariff="qld-2021/11", controlled=None, settings=None, reply_delay_ms=0, **more):
    services = {"readout": {"baud": 9600, "reply_delay_ms": reply_delay_ms}, **more.pop("services", {})}
    keys = more.pop("keys", {"readout": READOUT_KEY})
    loaded = load_tariff(tariff, controlled=controlled, settings=settings)
    days = date(2021, 1, 1), date(2023, 12, 31)
    return Setup(loaded, *days, serial="M1", services=services, keys=keys, **more)


def readout_board(*arguments, start=START, runtime="cpython", **more):
    return SimulatedMeter(readout_setup(*arguments, **more), start=start, runtime=runtime).rig


def command(name, data):
    return add_bcc(f"\x01{name}\x02{data}\x03".encode())


def documented_signature(challenge, sequence, text, key=READOUT_KEY):
    """As docs/port-protocol.md gives it, on the standard library alone."""
    return hmac.digest(key, f"{challenge};{sequence};{text}".encode(), "sha256")[:16].hex()


def error_of(reply):
    assert bcc_valid(reply)
    return re.fullmatch(rb"\x02\((ER\d\d .*)\)\x03.", reply, re.DOTALL)[1].decode()


def data_sets(message):
    return AnswerDataMessage.from_bytes(message).data


class Reader:
    """Talks to a simulated board over an ideal line, in the board's time."""

    def __init__(self, board):
        self.board = board

    def send(self, data, wait_ms=0):
        """All that comes back, with `wait_ms` allowed for it."""
        reply = self.board.call("serial", data.hex(), 0)
        while more := self.board.call("serial", "", wait_ms):
            reply, wait_ms = reply + more, 0
        return bytes.fromhex(reply)

    def data_readout(self):
        assert self.send(b"/?!\r\n") == IDENTIFICATION
        return self.send(b"\x06050\r\n")

    def registers(self):
        """Each line's text after its address."""
        message = self.data_readout()
        assert bcc_valid(message)
        return dict(re.findall(r"^([^(]+)(\(.*)\r$", message[1:].decode(), re.MULTILINE))

    def program(self):
        assert self.send(b"/?!\r\n") == IDENTIFICATION
        prompt = self.send(b"\x06051\r\n")
        assert bcc_valid(prompt)
        self.challenge = re.fullmatch(rb"\x01P0\x02\((\w{32})\)\x03.", prompt, re.DOTALL)[1].decode()
        self.sequence = 0
        return self

    def blocks(self, data, name="R6"):
        blocks = [self.send(command(name, data))]
        while blocks[-1][-2] == 0x04:
            blocks.append(self.send(ACK))
        assert all(bcc_valid(block) for block in blocks)
        return blocks

    def lines(self, data, name="R6"):
        return b"".join(block[1:-2] for block in self.blocks(data, name)).decode().split("\r\n")

    def log_in(self, key=READOUT_KEY):
        self.program()
        return self.send(command("P2", f"({documented_signature(self.challenge, 0, '', key)})"))

    def signed(self, text):
        self.sequence += 1
        return command("W1", f"{text}({documented_signature(self.challenge, self.sequence, text)})")

    def write(self, text):
        return self.send(self.signed(text))


class TimedLine:
    """Stands in for a serial port, and for the `time` module of the reader that uses it."""

    port = "/dev/timed"

    def __init__(self, board):
        self.board = board
        self.baudrate = 300
        self.sent, self.to_lose = [], []
        self.reader_reactions_ms, self.meter_reactions_ms = [], []
        self._waiting = b""
        self._heard_at_ms = self._asked_at_ms = None

    def monotonic(self):
        return self.board.call("now") / 1000

    def sleep(self, seconds):
        """A reader's wait for data is taken in longer steps than it asks for."""
        self._exchange(b"", 10 if seconds < 0.001 else math.ceil(seconds * 1000))

    def write(self, data):
        now_ms = self.board.call("now")
        self.sent.append((now_ms, data))
        if self._heard_at_ms is not None:
            self.reader_reactions_ms.append(now_ms - self._heard_at_ms)
        self._heard_at_ms, self._asked_at_ms = None, now_ms + len(data) * 10_000 // self.baudrate
        if data in self.to_lose:
            self.to_lose.remove(data)
        else:
            self._exchange(data, 0)

    def flush(self):
        """As a USB adapter does, it returns before the characters have gone."""

    def read(self, size):
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def _exchange(self, data, ms):
        if heard := bytes.fromhex(self.board.call("serial", data.hex(), ms, self.baudrate)):
            self._waiting += heard
            self._heard_at_ms = self.board.call("now")
            if self._asked_at_ms is not None:
                began_ms = self._heard_at_ms - len(heard) * 10_000 // self.baudrate
                self.meter_reactions_ms.append(began_ms - self._asked_at_ms)
                self._asked_at_ms = None


@contextmanager
def served(board, pty=False):
    """The board's address, while a thread serves it."""
    stop = threading.Event()
    with closing(PtyLine() if pty else TcpLine(0)) as line:
        line.open()
        thread = threading.Thread(target=serve, args=(board, line, stop))
        thread.start()
        try:
            yield line.address
        finally:
            stop.set()
            thread.join()


@contextmanager
def meter_process(*arguments):
    """`wattle meter` with no terminal, and the address that it printed."""
    words = [sys.executable, "-m", "wattle_sim", "meter", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, text=True, **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            assert address, process.stderr.read()
            yield process, address
        finally:
            process.terminate()


def tcp_address(address):
    host, port = address.removeprefix("socket://").split(":")
    return host, int(port)
