"""Writes, and what keeps them to the holder of the key."""

import re
from datetime import date, datetime
from pathlib import Path

import pytest

from tests.support.power_cuts import every_cut
from tests.support.prepay import KEY, WRONG_TOKEN, documented_token, events, prepaid_setup, reboot, status
from tests.support.readout import (
    ACK,
    START,
    Reader,
    command,
    documented_signature,
    error_of,
    readout_board,
    readout_setup,
)
from wattle.core.codec import FormatError
from wattle.readout.access import signature
from wattle.readout.lockout import Lockout
from wattle_sim import load_tariff
from wattle_sim.days import day_of
from wattle_sim.provision.hardware import Hardware
from wattle_sim.simulator.board import SimulatedBoard

SET_CLOCK = "1.0.0(2021-03-01T05:00:00)"
WRONG_KEY = bytes(32)


@pytest.fixture
def reader():
    with readout_board(controlled="qld-2021/31") as board:
        yield Reader(board)


def hour(reader):
    return reader.registers()["0.9.1"][1:3]


def upload(reader, image):
    for start in range(0, len(image), 64):
        assert reader.write(f"C.65.1({image[start : start + 64].hex()})") == ACK


def test_the_documented_examples():
    page = (Path(__file__).parents[3] / "docs" / "port-protocol.md").read_text(encoding="utf-8")
    examples = re.findall(r"`(\w{32});(\d);(.*)` \| `(\w{32})`", page)
    assert len(examples) == 2
    for challenge, sequence, text, printed in examples:
        assert documented_signature(challenge, sequence, text, bytes(range(32))).upper() == printed
        assert signature(bytes(range(32)), challenge, int(sequence), text) == printed


def test_the_clock_is_set_and_logged(reader):
    assert reader.log_in() == ACK
    assert reader.write(SET_CLOCK) == ACK
    reboot(reader.board)
    assert hour(reader) == "05"
    assert events(reader.board, "readout_login") == [0]
    assert events(reader.board, "clock_set") == [5 * 3600]


def test_a_period_closes_once(reader):
    reader.log_in()
    assert reader.write("C.61.0()") == ACK
    assert error_of(reader.write("C.61.0()")) == "ER02 a bill has already closed today"
    assert reader.registers()["C.55.3*01"] == "(1.00*AUD)"  # a day's supply, 91 c, and 9 c of GST
    assert events(reader.board, "readout_refused") == [0]


def test_controlled_load_is_overridden_and_handed_back(reader):
    reader.log_in()
    for value, closed in (("off;30", False), ("auto", True)):  # tariff 31 is on at midnight
        assert reader.write(f"C.64.0({value})") == ACK
        assert reader.board.call("outputs")["controlled"] == closed


@pytest.mark.parametrize(
    ("tariff", "address", "event"),
    [("wa-2018/mypower-res-3", "C.62.0", "emergency_day"), ("ue-2012/lvkvatouh", "C.63.0", "hot_day")],
)
def test_a_day_is_declared(tariff, address, event):
    hardware = Hardware(pins={"reactive_import": 21})
    with readout_board(tariff, start=datetime(2021, 1, 4), hardware=hardware) as board:
        reader = Reader(board)
        reader.log_in()
        assert reader.write(f"{address}(210105)") == ACK
        assert events(board, event) == [day_of(date(2021, 1, 5))]


def test_a_tariff_is_staged_whole_or_not_at_all(reader):
    image = load_tariff("qld-2021/12a").image(date(2021, 1, 1), date(2023, 12, 31), full_calendar=True)
    reader.log_in()
    upload(reader, image[:-1])
    assert error_of(reader.write("C.65.0(2021-03-02)")) == "ER02 fails its CRC"
    upload(reader, image[:64])
    reader.log_in()
    upload(reader, image)
    assert reader.write("C.65.0(2021-03-02)") == ACK
    assert reader.registers()["C.50.1"] == "(qld-2021%2F12a)"
    reader.board.run_to(datetime(2021, 3, 2, 1))
    assert reader.registers()["0.2.2"] == "(qld-2021%2F12a)"


def test_an_image_cannot_fill_the_memory(reader):
    reader.log_in()
    upload(reader, bytes(4096))
    assert error_of(reader.write("C.65.1(00)")) == "ER02 the image is too large"


@pytest.mark.parametrize(
    "text",
    ["1.0.0(soon)", "C.61.0(x)", "C.62.0(210302)", "C.64.0(on)", "C.64.0(on;0)", "C.65.1(0g)", "9.9()"],
)
def test_a_bad_value_is_refused_and_the_session_goes_on(reader, text):
    reader.log_in()
    assert error_of(reader.write(text))[:4] in ("ER01", "ER02")
    assert reader.write(SET_CLOCK) == ACK


def test_a_token_needs_no_key_and_works_once():
    with readout_board(services=prepaid_setup().services, keys={"token": KEY}) as board:
        reader = Reader(board).program()
        top_up = command("W1", f"C.60.0({documented_token(1, 2500)})")
        assert reader.send(top_up) == ACK
        assert error_of(reader.send(top_up)) == "ER02 used"
        assert error_of(reader.send(command("W1", f"C.60.0({WRONG_TOKEN})"))) == "ER02 invalid"
        assert status(board)["credit_added_cents"] == 1000 + 2500
        assert error_of(reader.log_in()) == "ER03 this meter has no key"


def without_logging_in(reader):
    return reader.program().signed(SET_CLOCK)


def unsigned(reader):
    reader.log_in()
    return command("W1", SET_CLOCK)


def altered(reader):
    reader.log_in()
    signed = documented_signature(reader.challenge, 1, SET_CLOCK.replace("T05", "T06"))
    return command("W1", f"{SET_CLOCK}({signed})")


def from_another_session(reader):
    reader.log_in()
    message = reader.signed(SET_CLOCK)
    reader.log_in()
    return message


def after_one_that_was_lost(reader):
    reader.log_in()
    reader.signed("C.64.0(auto)")
    return reader.signed(SET_CLOCK)


def replayed(reader):
    reader.log_in()
    message = reader.signed(SET_CLOCK)
    assert reader.send(message) == reader.write("1.0.0(2021-03-01T00:00:00)") == ACK
    return message


@pytest.mark.parametrize(
    "make", [without_logging_in, unsigned, altered, from_another_session, after_one_that_was_lost, replayed]
)
def test_a_write_that_is_not_the_key_holders_changes_nothing_and_is_logged(reader, make):
    assert error_of(reader.send(make(reader))) == "ER03 not authorised"
    assert hour(reader) == "00"
    assert events(reader.board, "readout_denied") == [1]


def test_a_write_that_is_held_back_expires(reader):
    reader.log_in()
    for _ in range(2):
        reader.send(command("R1", "C.1.0()"))
        reader.send(b"", 61_000)
    assert error_of(reader.write(SET_CLOCK)) == "ER03 the challenge has expired"


def test_three_failures_lock_writes_out_for_longer_each_time_even_across_a_reboot(reader):
    for _ in range(3):
        assert error_of(reader.log_in(WRONG_KEY)) == "ER03 not authorised"
    assert error_of(reader.log_in()) == "ER04 locked out for 60 s"
    reader.send(b"", 50_000)
    reboot(reader.board)
    assert error_of(reader.log_in()) == "ER04 locked out for 60 s"
    assert reader.lines("C.1.0()") == ["C.1.0(M1)"]
    reader.send(b"", 60_000)
    reader.log_in(WRONG_KEY)
    assert error_of(reader.log_in()) == "ER04 locked out for 120 s"
    reader.send(b"", 120_000)
    assert reader.log_in() == ACK
    reader.log_in(WRONG_KEY)
    assert reader.log_in() == ACK
    assert events(reader.board, "readout_locked") == [60, 120]
    assert events(reader.board, "readout_denied") == [1, 2, 3, 4, 1]


def test_no_challenge_comes_twice_wherever_the_power_is_cut(micropython):
    """Only the counted half is compared: the random half would hide a repeat."""

    def script(board):
        seen = []
        for _ in range(2):
            for _ in range(2):
                Reader(board).send(b"/?!\r\n")
                seen.append(Reader(board).send(b"\x06051\r\n")[5:21])
            reboot(board)
        return [challenge for challenge in seen if challenge]

    outcomes = [seen for _, seen in every_cut(readout_setup(), START, script)]
    assert len(outcomes) > 10
    assert all(len(set(seen)) == len(seen) >= 3 for seen in outcomes)


def test_signing_on_writes_to_flash_once_a_boot(micropython):
    with SimulatedBoard(readout_setup(), START, "micropython", littlefs=True) as board:
        reader = Reader(board).program()
        board.call("cut_at_write", -1, False, False)
        assert len({reader.program().challenge for _ in range(50)}) == 50
        assert board.call("write_count") == 0


def test_stored_state_of_format_1_opens_and_a_later_format_is_refused():
    series_7_with_4_failures_and_locked = bytes([2, 14, 8, 2])
    assert Lockout(series_7_with_4_failures_and_locked).snapshot() == series_7_with_4_failures_and_locked
    with pytest.raises(FormatError, match="format 2"):
        Lockout(bytes([4, 14, 8, 2]))
