"""What the meter says, against arithmetic on made-up load."""

from datetime import date, datetime, timedelta

import pytest
from iec62056_21.utils import add_bcc

from tests.support.prepay import KEY, prepaid_setup
from tests.support.readout import START, Reader, command, data_sets, error_of, readout_board
from tests.support.sites import steady_site
from wattle.core.tariff import Tariff
from wattle.readout.frames import escape
from wattle.readout.stamps import parse_moment
from wattle_sim import load_tariff
from wattle_sim.days import day_of
from wattle_sim.provision.hardware import Hardware

HEADER = "P.01(0%s00)(%s)(30)(3)(1.29.0)(kWh)(128.29.0)(kWh)(2.29.0)(kWh)"


@pytest.fixture(scope="module")
def reader():
    """From 27 February to 3 March 2021, with 7 Wh more in the half-hour that is still open."""
    site = steady_site("2021-02-27", 5, 100, {"2021-02-28 18:00": 2100}, controlled=20, export=3)
    with readout_board("qld-2021/12a", "qld-2021/33", start=datetime(2021, 2, 27)) as board:
        board.play(site)
        board.call("use", {"import": 7})
        yield Reader(board)


def test_the_data_read_out(reader):
    registers = reader.registers()
    bands = {registers[f"C.51.{band}"]: registers[f"1.8.{band}"] for band in (1, 2)}
    # Tariff 12A's peak is 15:00 to 21:30 in summer: 13 half-hours on two days, and 2,000 Wh more.
    assert sorted(bands.values()) == ["(21.407*kWh)", "(4.600*kWh)"]
    expected = {
        "F.F": "(00000000)",
        "C.1.0": "(M1)",
        "0.9.1": "(000000)",
        "0.9.2": "(210304)",
        "1.0.0": "(2021-03-04T00:00:00)",
        "C.50.0": "(600*min)",
        "1.8.0": "(26.007*kWh)",  # 240 x 100 + 2,000 + 7
        "2.8.0": "(0.720*kWh)",
        "128.8.0": "(4.800*kWh)",
        "C.3.10": "(1)",
        "C.52.2": "(auto)",
        "C.55.1": "(2021-03-01)",
        "1.9.0": "(14.407*kWh)",
        "1.6.0": "(0.200*kW)(2103010000)",
        "C.55.1*01": "(2021-02-27)",
        "C.55.2*01": "(2021-02-28)",
        "1.8.0*01": "(11.600*kWh)",
        "2.8.0*01": "(0.288*kWh)",
        "128.9.0*01": "(1.920*kWh)",
        "1.6.0*01": "(4.200*kW)(2102281800)",
    }
    assert {code: registers[code] for code in expected} == expected
    assert not {"C.55.1*02", "C.53.1", "C.54.1", "3.8.0"} & registers.keys()


@pytest.mark.parametrize("name", ["R1", "R2", "R3", "R5", "R6"])
@pytest.mark.parametrize("data", ["1.8.0()", "1.8.0(1)", "1.8.0", "1-0:1.8.0*255()", "1-1:1.8.0()"])
def test_a_single_read_in_any_usual_form(reader, name, data):
    assert reader.program().lines(data, name) == ["1.8.0(26.007*kWh)"]


def test_a_read_of_one_value_leaves_out_its_time(reader):
    assert reader.program().lines("1.6.0*01(1)") == ["1.6.0*01(4.200*kW)"]
    assert reader.lines("0-0:96.1.0()") == ["C.1.0(M1)"]


@pytest.mark.parametrize(
    ("data", "error"),
    [
        ("1.8()", "ER01 unknown address"),
        ("()", "ER01 unknown address"),
        ("1.8.0*02()", "ER01 unknown address"),
        ("C.55.1*02()", "ER01 unknown address"),
        ("C.54.1()", "ER01 unknown address"),
        ("98.1.0*02()", "ER05 no data"),
        ("P.01(200101;200102)", "ER05 no data"),
        ("P.98(220101;)", "ER05 no data"),
        ("P.01(210230;)", "ER02 not a date and time"),
        ("P.01(1)", "ER02 not a date and time"),
        ("P.01(210302;210301)", "ER02 the range ends before it starts"),
    ],
)
def test_a_read_that_cannot_be_answered(reader, data, error):
    assert error_of(reader.program().send(command("R5", data))) == error


@pytest.mark.parametrize(
    "span",
    [
        "210228;210228",
        "0210228;0210228",
        "20210228;20210228",
        "2021-02-28;2021-02-28",
        "2102280000;2103010000",
        "2102280000;2102282359",
        "2102280000;2102282400",
        "02102280000;02103010000;8",
        "12102280000;12103010000",
        "22102271400;22102281400",
        "210228000000;210228235959",
        "202102280000;202103010000",
        "0210228000000;0210301000000",
        "21-02-28,00:00;21-03-01,00:00",
        "2021-02-28T00:00:00;2021-03-01 00:00:00",
        "2102280000)(2103010000",
    ],
)
def test_one_day_of_profile_in_any_spelling(reader, span):
    rows = ["(0.100)(0.020)(0.003)"] * 48
    rows[36] = "(2.100)(0.020)(0.003)"
    assert reader.program().lines(f"P.01({span})") == [HEADER % ("2102280030", "00"), *rows]


def test_each_partial_block_is_small_and_holds_whole_lines(reader):
    blocks = reader.program().blocks("P.01(;)")
    assert all(len(block) < 420 and block[-5:-1] == b")\r\n\x04" for block in blocks[:-1])
    values = [each for block in blocks for each in data_sets(add_bcc(block[:-2] + b"\x03"))]
    assert len(values) == 5 * (10 + 48 * 3)


def test_the_event_log_by_time(reader):
    form = "P.98(0%s)(00)()(2)(C.11.0)()(C.11.1)()(%s)(%s)"
    total_cents = reader.board.call("app", "bills")[0]["total_cents"]
    assert reader.program().lines("P.98(;)") == [
        form % ("210227000000", "commissioned", 0),
        form % ("210301000000", "bill_closed", total_cents),
    ]
    assert len(reader.lines("P.98(2102270001;)")) == 1


def test_a_gap_or_a_new_status_starts_a_new_header():
    with readout_board() as board:
        board.run_to(START + timedelta(minutes=40))
        board.call("use", {"import": 5})
        board.call("power_off")
        board.run_to(START + timedelta(minutes=130))
        board.call("power_on")
        board.call("use", {"import": 5})
        board.run_to(START + timedelta(minutes=180))
        headers = [line for line in Reader(board).program().lines("P.01()") if line.startswith("P.01")]
    stamps = [("0030", "00"), ("0100", "03"), ("0230", "03"), ("0300", "00")]
    assert headers == [HEADER % ("210301" + ends, flags) for ends, flags in stamps]


def test_a_lost_clock_shows_in_the_error_register():
    with readout_board() as board:
        board.call("power_off")
        board.call("lose_clock")
        board.call("power_on")
        assert Reader(board).registers()["F.F"] == "(00000001)"


def test_mypower_strikes():
    site = steady_site("2021-01-04", 2, 100, {"2021-01-05 17:00": 3000})
    facts = {"contract_start": "2020-01-01"}
    with readout_board("wa-2018/mypower-res-3", settings=facts, start=datetime(2021, 1, 4)) as board:
        board.play(site)
        reader = Reader(board)
        assert [reader.registers()[code] for code in ("C.53.1", "C.53.2")] == ["(1)", "(1)"]
        assert "C.56.4(2021-01-05)(17)(3100)" in reader.program().lines("98.1.0()")


def test_the_balance_is_refreshed_by_the_read_out():
    with readout_board(services=prepaid_setup().services, keys={"token": KEY}) as board:
        board.call("use", {"import": 10_000})
        # $10, less 10 kWh at 21.756 c ($2.18), a day's supply ($0.91) and GST ($0.31).
        assert Reader(board).registers()["C.54.1"] == "(6.60*AUD)"


def test_a_negative_amount_keeps_its_sign():
    with readout_board(services=prepaid_setup().services, keys={"token": KEY}) as board:
        board.call("use", {"import": 40_000})
        # $10, less 40 kWh at 21.756 c ($8.70), a day's supply ($0.91) and GST ($0.96).
        assert Reader(board).registers()["C.54.1"] == "(-0.57*AUD)"


def test_reactive_import_and_export_are_told_apart():
    with readout_board(hardware=Hardware(pins={"reactive_import": 21, "reactive_export": 28})) as board:
        board.call("use", {"reactive_import": 30, "reactive_export": 7})
        board.run_to(START + timedelta(minutes=30))
        reader = Reader(board)
        assert [reader.registers()[code] for code in ("3.8.0", "4.8.0")] == ["(0.030*kvarh)", "(0.007*kvarh)"]
        header, row = reader.program().lines("P.01()")
    assert header.endswith("(3.29.0)(kvarh)(4.29.0)(kvarh)") and row.endswith("(0.030)(0.007)")


def test_text_cannot_break_a_frame():
    assert escape("a(b)*c/d!%\r\n\x03\x7fé") == "a%28b%29%2Ac%2Fd%21%25%0D%0A%03%7F%C3%A9"
    assert escape("(" * 100) == "%28" * 42


@pytest.mark.parametrize(
    ("text", "today", "moment"),
    [
        ("991231", date(2001, 1, 1), datetime(1999, 12, 31)),
        ("201201010000", date(2012, 6, 1), datetime(2012, 1, 1)),
        ("201201010000", date(2020, 6, 1), datetime(2020, 12, 1, 1)),
        ("2012-01-01T00:00", date(2020, 6, 1), datetime(2012, 1, 1)),
        ("12101010030", date(2021, 1, 1), datetime(2020, 12, 31, 23, 30)),  # Victoria's summer time
    ],
)
def test_a_date_with_two_readings(text, today, moment):
    image = load_tariff("ue-2012/tod").image(date(2020, 1, 1), date(2021, 12, 31), full_calendar=True)
    second = moment.hour * 3600 + moment.minute * 60
    assert parse_moment(text, day_of(today), Tariff(image)) == (day_of(moment.date()), second)
