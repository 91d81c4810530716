"""The host's reader on a poor line."""

import pytest

from tests.support.readout import ACK, READOUT_KEY, START, Reader, readout_board
from tests.support.sites import random_site
from wattle_sim.errors import WattleError
from wattle_sim.headend.readings import read_identity, read_profile, understanding
from wattle_sim.headend.session import Session

SITE = random_site(START.date(), 2)


class PoorLine:
    """Stands in for a serial port. `outward` and `inward` take each message's number and bytes."""

    port = "socket://poor"
    baudrate = 300

    def __init__(self, board, outward=None, inward=None, echoes=False):
        self._reader, self._echoes = Reader(board), echoes
        self._outward, self._inward = (spoil or (lambda _, data: data) for spoil in (outward, inward))
        self._count, self._waiting = 0, b""

    def write(self, data):
        self._count += 1
        reply = self._reader.send(self._outward(self._count, data))
        self._waiting += data * self._echoes + self._inward(self._count, reply)

    def flush(self):
        pass

    def read(self, size):
        size = size if len(self._waiting) > size else 37  # so that messages arrive in pieces
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data


def spoiling(when):
    """Flips a bit in the middle of a frame."""

    def spoil(number, data):
        if when(number) and data[:1] in (b"\x01", b"\x02"):
            return data[:5] + bytes([data[5] ^ 0x40]) + data[6:] if data[5] & 0x20 else data[:-1] + b"\xff"
        return data

    return spoil


@pytest.fixture
def board():
    with readout_board() as board:
        board.play(SITE)
        yield board


@pytest.mark.parametrize(
    "faults",
    [
        {"inward": spoiling(lambda number: number % 2 == 0)},
        {"outward": spoiling(lambda number: number % 2 == 0)},
        {"inward": lambda _, data: b"\0\xff" + data},
        {"echoes": True},
    ],
    ids=["damaged answers", "damaged commands", "noise", "echo"],
)
def test_reads_and_writes_get_through(board, faults):
    session = Session(PoorLine(board, **faults))
    session.program()
    site = read_profile(session, read_identity(session), None, None)
    assert site.channels["import"] == SITE.channels["import"]
    if "inward" not in faults:
        session.log_in(READOUT_KEY)
        session.write("C.64.0", "off;5")
        assert not board.call("outputs")["controlled"]


def test_a_damaged_read_out_is_asked_for_again(board):
    session = Session(PoorLine(board, inward=spoiling(lambda number: number == 2)))
    assert ("C.1.0", ["M1"], "") in session.data_readout()


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"inward": spoiling(lambda number: number > 3)}, "messages keep arriving damaged"),
        ({"inward": lambda number, data: data * (number < 4)}, "no answer from the meter"),
        ({"inward": lambda number, data: data if number < 4 else b"x" * 70_000}, "messages keep arriving"),
        ({"inward": lambda number, data: data if number < 3 else ACK}, "answered out of turn"),
        ({"inward": lambda number, data: data if number < 3 else b"\x02(1)\x03\x33"}, "not a Wattle meter"),
        ({"outward": lambda number, data: b"\x15" if number == 8 else data}, "the profile repeats"),
    ],
    ids=["damage", "silence", "babble", "out of turn", "another make", "a block twice"],
)
def test_a_line_that_fails_gives_an_error_and_no_data(board, faults, message):
    session = Session(PoorLine(board, **faults), timeout_seconds=0.05)
    with pytest.raises(WattleError, match=message), understanding(session):
        session.program()
        read_profile(session, read_identity(session), None, None)
