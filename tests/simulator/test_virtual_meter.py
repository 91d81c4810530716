"""`wattle meter`: its process, its lines, its folder and its terminal."""

import json
import os
import re
import select
import signal
import socket
import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nemreader
import pytest
import serial
from freezegun import freeze_time

from tests.support.readout import (
    IDENTIFICATION,
    Reader,
    command,
    meter_process,
    readout_board,
    served,
    tcp_address,
)
from tests.support.sites import DEMO_YEAR, nem12_file, random_site, steady_site
from wattle_sim import load_tariff, read_intervals
from wattle_sim.errors import WattleError
from wattle_sim.headend.session import connect
from wattle_sim.intervals.site import CHANNELS
from wattle_sim.provision import prepay_settings
from wattle_sim.replaying.replay import prepare
from wattle_sim.simulator.virtual.meter import Order, as_measured, virtual_meter

PORT = {"readout": {"baud": 9600, "reply_delay_ms": 0}}
FOLDER_FORMAT_1 = """{"format": 1, "serial": "OLD1", "utc_offset_minutes": 600, "first_day": "2021-01-01",
"last_day": "2040-12-31", "hardware": {"board": "esp32"}, "behind_ms": 86400000, "replayed": ""}"""


def order(site=None, tariff="qld-2021/11", **more):
    loaded = load_tariff(tariff)
    return Order(loaded, PORT, site and prepare(as_measured(site, loaded), loaded), **more)


def nemreader_values(path):
    readings = nemreader.NEMFile(str(path), strict=True).nem_data().readings
    return {
        (nmi, suffix): [(each.t_start, each.read_value) for each in values]
        for nmi, channels in readings.items()
        for suffix, values in channels.items()
    }


def round_trip(wattle, path, tmp_path):
    with meter_process("--tariff", "qld-2021/12a", "--replay", path, "--tcp", 0) as (process, address):
        exported = wattle("read", address, "--nem12")
        bills = json.loads(wattle("read", address, "--bills", "--json").out)["bills"]
        process.terminate()
        assert process.wait() == 0
    assert exported.status == 0
    (tmp_path / "out.csv").write_text(exported.out)
    (went_in,), (came_out,) = read_intervals(path), read_intervals(tmp_path / "out.csv")
    assert (came_out.nmi, came_out.first_day, came_out.days) == (went_in.nmi, went_in.first_day, went_in.days)
    assert came_out.channels == went_in.channels
    assert nemreader_values(tmp_path / "out.csv") == nemreader_values(path)
    assert (
        bills
        == json.loads(wattle("bill", path, "--tariff", "qld-2021/12a", "--json").out)["sites"][0]["bills"]
    )


def test_days_on_both_sides_of_a_bill_go_in_and_come_out_as_nem12(wattle, tmp_path):
    site = random_site("2021-03-20", 42, channels=("import", "controlled"))
    round_trip(wattle, nem12_file(tmp_path / "in.csv", site), tmp_path)


@pytest.mark.sweep
def test_a_year_goes_in_and_comes_out_as_nem12_with_every_half_hour_equal(wattle, tmp_path):
    round_trip(wattle, DEMO_YEAR, tmp_path)


@pytest.mark.sweep
@pytest.mark.parametrize("household", ["hot-water", "solar", "small", "large"])
def test_a_real_households_year_comes_out_equal(wattle, shared, tmp_path, household):
    round_trip(wattle, shared / "households" / f"{household}.csv", tmp_path)


@pytest.mark.parametrize(("offset_minutes", "options"), [(None, ()), (600, ("--market-time",))])
def test_five_channels_and_gaps_come_out_equal_in_perth(wattle, tmp_path, offset_minutes, options):
    site = replace(
        random_site("2021-03-01", 4, 900_000, channels=CHANNELS), utc_offset_minutes=offset_minutes
    )
    site.quality = site.quality[:60] + b"NNN" + site.quality[63:]
    for values in site.channels.values():
        values[60] = values[61] = 0
    with virtual_meter(order(site, "wa-2017/a2")) as board, served(board) as address:
        exported = wattle("read", address, "--nem12", "--nmi", "OTHER00001", *options)
    (tmp_path / "out.csv").write_text(exported.out)
    (came_out,) = read_intervals(tmp_path / "out.csv")
    assert (came_out.nmi, came_out.channels, came_out.quality) == ("OTHER00001", site.channels, site.quality)
    assert "missing" in exported.err


def receive(client, size):
    data = b""
    while len(data) < size and (more := client.recv(size - len(data))):
        data += more
    return data


def test_clients_that_vanish_idle_or_half_close_do_not_hold_up_the_next():
    with readout_board() as board, served(board) as address:
        assert tcp_address(address)[0] == "127.0.0.1"
        with socket.create_connection(tcp_address(address), 30) as idle:
            for parting in (
                b"",
                b"/?!\r\n\x06050\r\n",
                b"/?!\r\n\x06051\r\n" + command("R1", "1.8.0()")[:-1],
            ):
                with socket.create_connection(tcp_address(address)) as rude:
                    rude.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                    rude.sendall(parting)
                with socket.create_connection(tcp_address(address), 30) as client:
                    client.sendall(b"/?!\r\n")
                    client.shutdown(socket.SHUT_WR)
                    assert receive(client, len(IDENTIFICATION)) == IDENTIFICATION
            idle.sendall(b"/?!\r\n")
            assert receive(idle, len(IDENTIFICATION)) == IDENTIFICATION
            with connect(address) as session:
                assert ("C.1.0", ["M1"], "") in session.data_readout()


def test_a_pty_can_be_opened_again_at_the_speed_that_it_was_left_at():
    with readout_board(reply_delay_ms=100) as board, served(board, pty=True) as address:
        with serial.Serial(address, 300, 7, "E", timeout=30) as first:
            first.write(b"/?!\r\n")
            assert first.readline() == IDENTIFICATION
            first.write(b"\x06001\r\n")
            assert first.read(3) == b"\x01P0"
        with connect(address) as session:
            assert ("C.1.0", ["M1"], "") in session.data_readout()


def test_a_folder_keeps_the_meter_and_its_clock_runs_on_while_it_is_off(tmp_path, capsys):
    wanted = order(steady_site("2021-03-01", 2, 100))
    with freeze_time("2030-01-01") as wall:
        with virtual_meter(wanted, folder=tmp_path) as board:
            board.call("use", {"import": 5})
            with (
                pytest.raises(WattleError, match="another virtual meter"),
                virtual_meter(wanted, folder=tmp_path),
            ):
                pass
        for again, clock in ((wanted, "03T01"), (order(), "03T02")):
            wall.tick(3600)
            with virtual_meter(again, folder=tmp_path) as board:
                registers = Reader(board).registers()
            assert (registers["1.8.0"], registers["1.0.0"]) == ("(9.605*kWh)", f"(2021-03-{clock}:00:00)")
            assert registers["C.1.0"] == "(TEST000001)" and "C.50.1" not in registers
    assert "has already metered" in capsys.readouterr().err


@freeze_time("2021-06-02 02:00")
def test_a_folder_of_format_1_opens(tmp_path):
    (tmp_path / "virtual-meter.json").write_text(FOLDER_FORMAT_1)
    with virtual_meter(order(), folder=tmp_path) as board:
        registers = Reader(board).registers()
    assert (registers["C.1.0"], registers["1.0.0"]) == ("(OLD1)", "(2021-06-01T12:00:00)")


@freeze_time("2021-03-01 01:00")
def test_a_used_folder_of_format_1_keeps_its_energy_credit_and_spent_tokens(tmp_path):
    """Release c56c6c2 wrote it an hour earlier, with the simulator's keys: $20, 6 kWh and a $50 token."""
    (tmp_path / "data").mkdir()
    for name, content in json.loads(Path(__file__).with_name("folder-format-1.json").read_text()).items():
        (tmp_path / name).write_bytes(bytes.fromhex(content))
    services = PORT | {"prepay": prepay_settings.settings({}, "")}
    with virtual_meter(replace(order(), services=services), folder=tmp_path) as board:
        # 6 kWh is 131 c, the day is 91 c, and GST is 22 c.
        assert board.call("prepay_status")["balance_cents"] == 7000 - 244
        assert board.call("highest_counter") == 1
        assert Reader(board).registers()["1.8.0"] == "(6.000*kWh)"


@pytest.mark.parametrize(
    ("name", "content", "changes", "message"),
    [
        ("config.json", "mine", {}, "holds no virtual meter"),
        ("virtual-meter.json", '{"format": 2}', {}, "is format 2"),
        ("virtual-meter.json", "{", {}, "is damaged"),
        ("virtual-meter.json", FOLDER_FORMAT_1, {"serial": "M2"}, "holds meter OLD1"),
        ("virtual-meter.json", FOLDER_FORMAT_1, {"tariff": "wa-2017/a2"}, "another time zone"),
    ],
    ids=["someone's files", "later format", "damaged", "another meter", "another zone"],
)
def test_a_folder_that_does_not_suit_is_left_alone(tmp_path, name, content, changes, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(WattleError, match=message), virtual_meter(order(**changes), folder=tmp_path):
        pass
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: content}


def test_ctrl_c_saves_the_load_and_stops_cleanly(wattle, tmp_path):
    with meter_process("--tariff", "qld-2021/11", "--flash", tmp_path, "--load", 50_000) as (
        process,
        address,
    ):
        read_kwh = "0.000"
        while read_kwh == "0.000":
            read_kwh = json.loads(wattle("read", address, "--registers", "--json").out)["registers"]["1.8.0"][
                "value"
            ]
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        assert "Traceback" not in process.stderr.read()
    with virtual_meter(order(), folder=tmp_path) as board:
        assert sum(board.call("app", "lifetime_wh")) >= int(read_kwh.replace(".", ""))


def test_bad_options_are_refused(wattle, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        old_file = nem12_file(tmp_path / "old.csv", steady_site("1999-03-01", 1))
        for options, message in (
            (("--tcp", taken.getsockname()[1]), "already in use"),
            (("--tcp", 0, "--pty"), "not both"),
            (("--nmi", "X"), "only apply with --replay"),
            (("--replay", tmp_path / "none.csv"), "none.csv"),
            (("--replay", old_file), "2000 to 2099"),
        ):
            outcome = wattle("meter", "--tariff", "qld-2021/11", *options)
            assert (outcome.status, outcome.out) == (2, "") and message in outcome.err


def test_in_a_terminal_it_shows_the_display_and_takes_keys():
    def await_text(text):
        seen = b""
        while text not in seen:
            assert len(seen) < 2000 and select.select([master], [], [], 60)[0], seen
            seen += os.read(master, 1024)

    master, slave = os.openpty()
    script = "import os; os.login_tty(0); from wattle_sim.cli.main import main; main()"
    words = [sys.executable, "-c", script, "meter", "--tariff", "qld-2021/11", "--credit", "12"]
    with subprocess.Popen(words, stdin=slave, stdout=slave, stderr=slave) as process:
        try:
            await_text(b"q: stop")
            os.write(master, b"908")
            await_text(b"908")
            os.write(master, b"q")
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(master)
            os.close(slave)


def test_an_uncommissioned_meter_is_restarted_and_writes_receipts_to_a_card(wattle, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wattle("vend", "init")
    wattle("vend", "keys", "M1", "--out", "M1.keys")
    options = ("--keys", "M1.keys", "--uncommissioned", "--card", "card.bin")
    with meter_process("--tariff", "qld-2021/11", *options) as (process, address):
        code = re.search(r"(?i)restart code\s+(\d+)", wattle("read", address).out)[1]
        token = wattle("vend", "restart", "M1", code).out
        assert wattle("write", address, "--keys", "M1.keys", "token", token.strip()).status == 0
        wattle("vend", "card", "M1", 30, "--out", "card.bin")
        assert any("card.bin: the meter says" in line for line in process.stderr)
    assert "credited" in wattle("vend", "receipts", "card.bin").out.lower()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--uncommissioned", "needs --keys"),
        ("--uncommissioned --credit 5", "no --credit"),
        ("--card card.bin", "add --prepay"),
        ("--web --runtime pico --image x.uf2", "has no --web"),
    ],
)
def test_options_that_do_not_go_together_are_refused(wattle, options, reason):
    done = wattle("meter", "--tariff", "qld-2021/11", *options.split())
    assert done.status == 2 and reason in done.err
