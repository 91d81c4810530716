"""With full logs, and work that takes a Pico's time: answers start in 1.5 s, and the power is watched."""

import pytest

from tests.support.readout import ACK, READOUT_KEY, START, Reader, TimedLine, command, error_of, readout_setup
from wattle_sim.headend import session as session_module
from wattle_sim.headend.readings import read_value
from wattle_sim.headend.session import RefusedError, Session
from wattle_sim.testing import SimulatedMeter


@pytest.fixture
def line(monkeypatch):
    """Sixteen weekly bills, and a full event log."""
    with SimulatedMeter(readout_setup(period="week", reply_delay_ms=1000), start=START) as meter:
        meter.outage(days=16 * 7)
        for number in range(600):
            meter.rig.app.state.log("filler", number)
            if number % 20 == 0:
                meter.wait(seconds=1)
        meter.use(500, hours=2)
        bench = meter.rig.bench
        bench.take_time()
        bench.timing.paced = True
        bench.timing.take_longest_blind_ms()
        line = TimedLine(meter.rig)
        monkeypatch.setattr(session_module, "time", line)
        yield line
        assert bench.timing.take_longest_blind_ms() < 500
        assert max(line.meter_reactions_ms) <= 1500


def test_looking_things_up(line):
    session = Session(line)
    assert "C.55.1*16" in [each.address for each in session.data_readout()]
    session.program()
    assert read_value(session, "C.55.1*16") == "2021-03-01"
    assert read_value(session, "1.8.0*16") == "0.000"
    assert len(list(session.read("98.1.0*16"))) > 10 and not list(session.read("98.1.0*17"))
    assert not list(session.read("P.98", "2020-01-01;2020-01-02"))
    for unknown in ("9.9.9", "9.9.9*03", "1.8.0*17"):
        with pytest.raises(RefusedError, match="unknown address"):
            read_value(session, unknown)


def slow_write(line, text):
    """Its session, and when each answer began. Three seconds into the work, another command comes."""
    bench, reader = line.board.bench, Reader(line.board)
    uart, sent = bench.wiring.uarts[0], []
    session = Session(line)
    session.program()
    session.log_in(READOUT_KEY)
    reader.challenge, reader.sequence = session._challenge, 0
    write = uart.write
    uart.write = lambda data: sent.append((bench.now_ms - started_ms, data)) or write(data)
    started_ms = bench.now_ms
    bench.at(started_ms + 3000, lambda: uart.send_in(command("R1", "C.1.0()")))
    line.board.call("serial", reader.signed(text).hex(), 0, 9600)
    line.board.call("serial", "", 3500, 9600)
    return session, sent[:]


def test_a_clock_set_a_year_ahead_is_acknowledged_before_its_bills_close(line):
    session, ((ack_ms, ack), (busy_ms, busy)) = slow_write(line, "1.0.0(2022-06-20T03:00:00)")
    assert (ack, error_of(busy)) == (ACK, "ER06 busy") and ack_ms < 1500 and busy_ms < 3000 + 1500
    assert read_value(session, "C.55.2*01") == "2022-06-19"


def test_a_close_on_slow_flash_is_acknowledged_once_and_in_time(line):
    line.board.bench.timing.erase_ms = 300
    session, ((ack_ms, ack), (_, next_answer)) = slow_write(line, "C.61.0(account)")
    assert ack == ACK and 1000 < ack_ms < 1500 and next_answer.startswith(b"\x02")
    assert read_value(session, "C.55.2*01") == "2021-06-21"
