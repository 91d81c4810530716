"""The real `wattle flash` and `wattle wipe`, over the emulated USB port."""

import io
import json
import subprocess
import tarfile
from pathlib import Path

import pytest

from tests.pico.cables import USB
from tests.pico.meters import SERIAL, OldMeter, run_python

pytestmark = pytest.mark.pico

FIRST_RELEASE = "c56c6c2"


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"needs commit {FIRST_RELEASE} in this checkout")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as source:
        source.extractall(folder, filter="data")
    return folder


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where `flash` keeps old profile while it is short of room


def flash(board, bundle, *options):
    flashed = board.wattle("flash", bundle, "--port", USB, *options)
    assert flashed.status == 0, flashed.err
    return flashed


def closed_logs(board):
    """All but the newest file of each, which the meter may still add to."""
    files = board.flash().files()
    logs = [[name for name in files if name.startswith(f"data/{log}-")] for log in ("profile", "bills")]
    return {name: files[name] for names in logs for name in sorted(names)[:-1]}


def reflash_in_service(board, bundle, figures, what):
    """The meter keeps its logs and registers, counts pulses meanwhile, and never drops the supply."""
    logs, before_wh = closed_logs(board), board.import_wh()
    assert len(logs) >= 13 + 15
    figures.note("flash taken, with full logs", 848 - board.flash().free_bytes() // 1024, "KiB", 848, what)
    board.pulse("import", 12, 240)
    started_ms = board.now_ms
    assert "kept" in flash(board, bundle).out
    figures.note("wattle flash, with full logs", board.now_ms - started_ms, "ms", None, what)
    assert board.resets == ["software"]
    assert board.relays["supply_relay"].openings == 0
    assert closed_logs(board) == logs
    assert board.import_wh() == before_wh + 12


def test_a_bare_board_becomes_a_meter(pico, build):
    bundle = build()
    board = pico(bundle, bare=True)
    board.clock.lose_battery()
    board.power_on()
    board.run(500)
    flash(board, bundle)
    board.pulse("import", 7)
    board.run(1000)
    registers = json.loads(board.ask("read", "--json"))["registers"]
    assert (registers["1.8.0"]["value"], registers["F.F"]["value"]) == ("0.007", "00000000")


def test_a_pico_w_with_full_logs_is_reflashed(pico, build, old_meter, figures):
    meter = old_meter()
    bundle = build(*meter.build_options())
    board = pico(bundle, meter.data())
    board.clock.registers[:] = meter.clock_registers()
    board.boot()
    reflash_in_service(board, bundle, figures, "this release")


def test_a_pico_w_with_full_logs_is_upgraded(pico, build, old_meters, first_release, figures, tmp_path):
    meter = OldMeter(old_meters / FIRST_RELEASE, "first release", first_release)
    (tmp_path / "meter.toml").write_text("[pins]\nreactive_import = 21\nreactive_export = 28\n")
    options = meter.build_options(config=tmp_path / "meter.toml")
    run_python("-m", "wattle_sim", "build", "--output", tmp_path / "old", *options, source=first_release)
    board = pico(tmp_path / "old", meter.data())
    board.clock.registers[:] = meter.clock_registers()
    board.boot()
    credit = json.loads(board.ask("read", "--json", "--registers"))["registers"]["C.54.2"]["value"]
    reflash_in_service(board, build(*options), figures, FIRST_RELEASE)
    assert not [name for name in board.flash().files() if name.startswith("wattle/")]
    reading = json.loads(board.ask("read", "--json", "--registers"))
    assert (reading["serial"], reading["registers"]["C.54.2"]["value"]) == (SERIAL, credit)


def test_a_bundle_for_another_board_is_refused(pico, build):
    board = pico(build())
    board.boot()
    pack = board.flash().files()["wattle.pack"]
    refused = board.wattle("flash", build("--tariff", "qld-2021/11", "--board", "esp32"), "--port", USB)
    assert refused.status == 2
    assert "--board pico" in refused.err
    board.pulse("import", 3)
    board.run(9000)  # past the watchdog
    assert (board.resets, board.flash().files()["wattle.pack"], board.import_wh()) == ([], pack, 3)


def test_a_stuck_clock_bus_is_reported_as_that(pico, build):
    bundle = build()
    board = pico(bundle, bare=True)
    board.chip.set(stuckBuses=[board.pins["i2c_bus"]])
    board.power_on()
    board.run(500)
    flashed = board.wattle("flash", bundle, "--port", USB)
    assert "NOT SET" in flashed.out
    assert "DS3231" in flashed.err
    assert "no MicroPython board" not in flashed.err


def test_a_reflash_leaves_the_pins_as_they_are_wired(pico, build, tmp_path):
    (tmp_path / "meter.toml").write_text("[pins]\nimport = 18\nsupply_relay = 21\n")
    board = pico(build("--tariff", "qld-2021/11", "--config", tmp_path / "meter.toml"))
    board.boot()
    board.run(200)
    flash(board, build())
    board.pulse("import", 5)
    board.run(600)
    assert board.import_wh() == 5
    assert board.relays["supply_relay"].closed


def test_a_board_is_wiped_under_its_watchdog_and_used_again(pico, build, old_meter, tmp_path):
    meter = old_meter()
    board = pico(build(*meter.build_options()), meter.data())
    board.clock.registers[:] = meter.clock_registers()
    board.boot()
    logs = closed_logs(board)
    wiped = board.wattle("wipe", tmp_path / "saved", "--port", USB, "--yes")
    assert wiped.status == 0, wiped.err
    assert {name: (tmp_path / "saved" / name).read_bytes() for name in logs} == logs
    board.run(10_000)
    assert "watchdog" not in board.resets
    assert "new meter" in flash(board, build("--tariff", "qld-2021/11", "--serial", "NEXT1")).out
    reading = json.loads(board.ask("read", "--json", "--events"))
    assert (reading["serial"], reading["events"][0]["name"]) == ("NEXT1", "commissioned")
