"""The emulator itself, since the other cases are worth no more than it is."""

import json
import re
import subprocess
import sys
from datetime import datetime

import pytest

from tests.pico.cables import PORT, plugged_in
from wattle_sim.simulator.pico.chip import PICO_W_HEAP_BYTES

pytestmark = pytest.mark.pico

RAM = 0x2000_0000, 264 * 1024


def printed(board, statement):
    board.console.clear()
    board.chip.send("type", list(statement.encode() + b"\r"))
    board.wait_for(lambda: board.console.endswith(b"\r\n>>> "), 5000)
    return board.console.decode().splitlines()[-2]


@pytest.fixture
def bare(pico, build):
    board = pico(build(), bare=True)
    board.power_on()
    board.run(300)
    return board


def test_the_fast_path_does_what_rp2040js_does(pico, build):
    """RAM holds the timer's readings too, so the two must also count the same cycles."""
    bundle, rams = build(), []
    for fast in (True, False):
        board = pico(bundle, start=datetime.now().replace(hour=12, minute=0, second=0, microsecond=0))
        board.chip.set(fast=fast)
        board.power_on()
        board.run(400)
        assert board.chip.heap().live > 10_000
        rams.append(board.chip.dump(*RAM))
    assert rams[0] == rams[1]


def test_the_heap_is_measured_as_micropython_measures_it(bare):
    statement = (
        "import gc; a = [bytes(i) for i in range(300)]; gc.collect(); print(gc.mem_alloc(), gc.mem_free())"
    )
    used, free = map(int, printed(bare, statement).split())
    assert used + free == PICO_W_HEAP_BYTES
    assert bare.chip.heap().live == pytest.approx(used, abs=500)
    printed(bare, "print(len([bytes(1000) for _ in range(50)]))")  # gone before any collection
    assert bare.chip.heap().peak == pytest.approx(used + 50 * 1024, abs=2000)


def test_only_the_power_fail_pin_counts_as_a_look(bare):
    printed(bare, "from machine import Pin; import time; fail, other = Pin(20, Pin.IN), Pin(19, Pin.IN)")
    printed(bare, "print(fail(), [(time.sleep_ms(100), other()) for _ in range(7)], fail())")
    assert bare.blind_ms == pytest.approx(700, abs=10)


def test_flash_and_i2c_take_their_time(bare):
    printed(bare, "import machine, rp2; from time import ticks_us as us; bus = machine.I2C(0, freq=100_000)")
    erase_us = int(printed(bare, "t = us(); rp2.Flash().ioctl(6, 200); print(us() - t)"))
    short_us, long_us = (
        int(printed(bare, f"t = us(); b = bus.readfrom_mem(0x68, 0, {count}); print(us() - t)"))
        for count in (1, 16)
    )
    assert erase_us == pytest.approx(45_000, rel=0.02)
    assert long_us - short_us == pytest.approx(15 * 90, rel=0.15)  # nine bits of 10 us to a byte
    assert "EIO" in printed(bare, "bus.readfrom(0x33, 1)")


@pytest.mark.parametrize(("baud", "answer"), [(300, b"/WT"), (9600, b"")])
def test_a_sign_on_is_heard_only_at_its_own_speed(pico, build, baud, answer):
    board = pico(build())
    board.boot()
    with plugged_in(board, []) as open_port:
        line = open_port(PORT, baud, 7, "E", timeout=2)
        line.write(b"/?!\r\n")
        started_ms = board.now_ms
        assert line.read(3) == answer
    assert board.now_ms - started_ms > 8 * 1000 // 30  # eight characters, at 30 a second


def test_the_command_serves_the_real_tools_and_keeps_its_flash(image, build, wattle, tmp_path):
    options = "--tariff", "qld-2021/11", "--load", "7200", "--flash", tmp_path / "flash"
    command = sys.executable, "-m", "wattle_sim", "meter", "--runtime", "pico", "--image", image, *options
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as meter:
        try:
            port = meter.stdout.readline().strip()
            usb = next(found[1] for line in meter.stderr if (found := re.search(r"USB port.* is (.+)", line)))
            assert wattle("write", port, "load", "off", "--simulator-key").status == 0
            flashed = wattle("flash", build("--tariff", "qld-2021/12a"), "--port", usb)
            assert flashed.status == 0, flashed.err
            registers = json.loads(wattle("read", port, "--json", "--registers").out)["registers"]
        finally:
            meter.terminate()
    assert meter.returncode == 0
    assert (registers["C.52.2"]["value"], registers["C.50.1"]["value"]) == ("off", "qld-2021/12a")
    assert float(registers["1.8.0"]["value"]) > 0
    assert b"load_off" in (tmp_path / "flash/data/events-0").read_bytes()
