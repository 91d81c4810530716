"""The host's reader and the meter on a line where characters take time, both in the board's time."""

import pytest

from tests.support.readout import ACK, IDENTIFICATION, Reader, TimedLine, readout_board
from wattle_sim.errors import WattleError
from wattle_sim.headend import session as session_module
from wattle_sim.headend.readings import read_value
from wattle_sim.headend.session import Session


@pytest.fixture
def line(monkeypatch):
    with readout_board(reply_delay_ms=1000) as board:
        line = TimedLine(board)
        monkeypatch.setattr(session_module, "time", line)
        yield line


def sign_ons(line):
    return [data for _, data in line.sent].count(b"/?!\r\n")


def test_a_read_out_and_then_programming_mode_keep_the_reaction_times(line):
    session = Session(line)
    assert ("C.1.0", ["M1"], "") in session.data_readout()
    session.program()
    assert read_value(session, "C.1.0") == "M1"
    assert sign_ons(line) == 2
    assert len(line.reader_reactions_ms) == 4 and all(20 <= ms <= 1500 for ms in line.reader_reactions_ms)
    assert len(line.meter_reactions_ms) == 5 and all(20 <= ms <= 1500 for ms in line.meter_reactions_ms)


def test_the_meter_hears_a_sign_on_20_ms_after_its_read_out(line):
    line.write(b"/?!\r\n")
    line.sleep(0.8)
    line.write(b"\x06050\r\n")
    line.sleep(0.3)
    line.baudrate = 9600
    message = b""
    while message[-2:-1] != b"\x03":
        line.sleep(0.001)
        message += line.read(4096)
    line.baudrate = 300
    line.sleep(0.02)
    line.write(b"/?!\r\n")
    line.sleep(0.8)
    assert line.read(4096) == IDENTIFICATION


@pytest.mark.parametrize("speed", b"135")
def test_a_session_that_died_without_a_break_is_ended(line, speed):
    dead = Reader(line.board)
    dead.send(b"/?!\r\n", 40)
    assert dead.send(b"\x060%c1\r\n" % speed, 1100).startswith(b"\x01P0")
    session = Session(line)
    session.program()
    assert read_value(session, "C.1.0") == "M1" and sign_ons(line) == 2


@pytest.mark.parametrize("lost", [b"/?!\r\n", ACK + b"050\r\n"], ids=["request", "options"])
def test_a_sign_on_that_is_lost_is_tried_again(line, lost):
    line.to_lose.append(lost)
    assert ("C.1.0", ["M1"], "") in Session(line, timeout_seconds=3).data_readout()
    assert sign_ons(line) == 2


def test_a_meter_with_no_power_is_given_up_after_the_time_out(line):
    line.board.call("power_off")
    started = line.monotonic()
    with pytest.raises(WattleError, match="no answer from the meter for 10 s"):
        Session(line).program()
    assert sign_ons(line) == 3 and line.monotonic() - started < 14
