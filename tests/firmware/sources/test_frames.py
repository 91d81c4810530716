"""The bus: its frames and floats against outside arithmetic, its timing, and the power that it measures."""

import random
import struct
from dataclasses import replace
from fractions import Fraction

import pytest
from pymodbus.framer import FramerRTU

from tests.firmware.sources.meters import SourceMeter, source_setup
from wattle.sources import eastron
from wattle.sources.modbus import crc16, find_reply
from wattle_sim import load_tariff
from wattle_sim.simulator.rig.modbus_units import Eastron, framed
from wattle_sim.testing import SimulatedMeter

REQUEST = framed(bytes.fromhex("010400000002"))
# The example in Eastron's manuals: 230.2 V.
REPLY = bytes.fromhex("010404436633341B38")


def test_the_crc_is_pymodbuss():
    numbers = random.Random(1)
    for size in range(1, 200):
        data = numbers.randbytes(size)
        assert crc16(data).to_bytes(2, "little") == FramerRTU.compute_CRC(data).to_bytes(2, "big")


def test_a_reply_is_found_behind_an_echo_and_noise():
    assert eastron.thousandths(find_reply(REQUEST + b"\0\x01\x04\x04" + REPLY, REQUEST), 0) == 230_200
    assert find_reply(framed(b"\x01\x84\x02"), REQUEST) == b""
    for wrong in (REPLY[:-1], REPLY[:-1] + b"\0", framed(b"\x02" + REPLY[1:-2]), REQUEST):
        assert find_reply(wrong, REQUEST) is None


def test_a_float_is_decoded_to_the_nearest_thousandth():
    numbers = random.Random(2)
    for value in [
        0.0,
        -0.0,
        1e-40,
        16384.002,
        *(numbers.uniform(-1, 1) * 10 ** (n % 8) for n in range(2000)),
    ]:
        data = struct.pack(">f", value)
        exact = 1000 * Fraction(struct.unpack(">f", data)[0])
        assert abs(eastron.thousandths(data, 0) - exact) <= Fraction(1, 2)


@pytest.mark.parametrize("kwh", [float("nan"), float("inf"), 1e30, -5.0])
def test_a_total_that_is_no_number_is_no_reading(kwh):
    registers = bytearray(Eastron(1, 1).input_registers([0] * 4))
    assert eastron.decode(registers, 1)
    struct.pack_into(">f", registers, 2 * 0x48, kwh)
    assert eastron.decode(registers, 1) is None


def test_three_phases_with_no_neutral_are_read():
    registers = bytes(12) + Eastron(1, 3).input_registers([7, 0, 0, 0])[12:]
    assert eastron.decode(registers, 3)[0] == [7, 0, 0, 0]


def test_coarse_steps_of_a_large_total_do_not_add_up_to_an_error():
    meter = SourceMeter("sdm630", total_wh=40_000_000)  # its steps are 3.9 Wh
    meter.draw(30)
    meter.wait(seconds=3)
    assert abs(meter.import_wh - 30) <= 4 and meter.source_events() == ["started"]


@pytest.mark.parametrize("baud", [1200, 9600, 38400])
def test_the_direction_pin_is_high_for_the_request_and_low_for_the_answer(baud):
    meter = SourceMeter(section={"import": {"kind": "sdm120"}, "baud": baud}, pins={"modbus_direction": 18})
    meter.draw(8)
    meter.wait(seconds=3)
    assert meter.import_wh == 8


def test_one_silent_unit_holds_up_neither_the_loop_nor_the_others():
    meter = SourceMeter(section={"import": {"kind": "pzem-004t"}, "controlled": {"kind": "pzem-004t"}})
    meter.models.units["controlled"].is_silent = True
    busy_us = meter.rig.bench.timing.busy_us
    meter.rig.bench.attempt(lambda: [meter.service.poll_bus(100) for _ in range(15)])
    assert meter.rig.bench.timing.busy_us == busy_us
    meter.draw(30)
    meter.wait(seconds=3)
    assert meter.import_wh == 30
    assert meter.service.status() == [(1, "pzem-004t", "ok"), (2, "pzem-004t", "silent")]


def test_one_false_power_is_not_passed_on():
    meter = SourceMeter()
    meter.draw(10)
    seen_w = set()
    assert meter.rig.app.readings.power_w() == 3600
    meter.unit.watts[0] = 20_000
    requests = meter.models.line.requests
    for _ in range(20):
        meter.models.line.extra_ms += 100
        meter.service.poll_bus(100)
        seen_w.add(meter.rig.app.readings.power_w())
        if meter.models.line.requests > requests:
            meter.unit.watts[0] = 3600
    assert seen_w == {3600}


def test_a_controlled_circuits_unit_does_not_stand_for_the_households_power():
    with SimulatedMeter(source_setup({"controlled": {"kind": "sdm120"}})) as meter:
        meter.use(3000, channels={"controlled": 1200}, minutes=10)
        assert meter.rig.app.readings.power_w() is None
        assert (meter.read("128.8.0"), meter.read("1.8.0")) == ("0.200", "0.700")


@pytest.mark.parametrize(("watts", "warns"), [(7200, True), (1800, False)])
def test_measured_power_raises_the_mypower_warning_within_seconds(watts, warns):
    tariff = load_tariff("wa-2018/mypower-res-3", settings={"contract_start": "2020-01-01"})
    setup = replace(source_setup({"import": {"kind": "pzem-004t"}}), tariff=tariff)
    with SimulatedMeter(setup, start="2021-01-05 17:00") as meter:
        meter.wait(minutes=2)
        for _ in range(3):
            meter.use(watts, seconds=6)
        assert meter.warning_on == warns
