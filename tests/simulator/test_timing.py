"""The rig's own stopwatch and faults, shown on services that misbehave on purpose."""

import pytest

from tests.support.boards import Meter
from wattle.service import Service
from wattle_sim.simulator.rig import machine, ticks


def once(meter, work):
    """One pass in which a service does `work`."""

    class Worker(Service):
        def poll(self):
            del self.__class__.poll
            work()

    meter.timing.take_longest_blind_ms()
    meter.app.services["worker"] = Worker()
    meter.step()
    if meter.app:
        meter.app.services.pop("worker", None)


def cost_us(meter, work):
    before = meter.timing.busy_us
    meter.attempt(work)
    return meter.timing.busy_us - before


def test_i2c_takes_nine_bit_times_a_byte_and_a_stuck_bus_its_time_out():
    meter = Meter()
    bus = machine.I2C(0, None, None, freq=100_000)
    # Address and register, then address and seven bytes.
    assert cost_us(meter, lambda: bus.readfrom_mem(0x68, 0, 7)) == 10 * 90
    meter.wiring.stuck_buses.add(0)
    before = ticks.ticks_ms()
    assert cost_us(meter, lambda: meter.app.panel.show("x")) == 50_000
    assert ticks.ticks_diff(ticks.ticks_ms(), before) == 50


def test_a_blind_stretch_leaves_out_one_erase_and_no_more():
    meter = Meter()
    meter.timing.erase_ms = 400
    once(meter, lambda: [meter.data.write("x", b"1") for _ in range(3)])
    assert 800 <= meter.timing.take_longest_blind_ms() < 850


def test_the_firmwares_own_lines_take_time_when_paced():
    meter = Meter()
    assert cost_us(meter, meter.app.readings.running_bill) == 0
    meter.timing.paced = True
    assert cost_us(meter, meter.app.readings.running_bill) > 1000


@pytest.mark.parametrize(("ms", "resets"), [(7900, 0), (8100, 1)])
def test_the_watchdog_bites_after_its_eight_seconds(ms, resets):
    meter = Meter()
    once(meter, lambda: ticks.sleep_ms(ms))
    assert meter.timing.watchdog_resets == meter.event_names().count("power_up") == resets


@pytest.mark.parametrize(("ms", "kept_wh"), [(1500, 20), (2100, 0)])
def test_the_hold_up_time_runs_out(ms, kept_wh):
    meter = Meter()
    meter.take(20)

    def dawdle():
        meter.timing.fail_after(0)
        ticks.sleep_ms(ms)

    once(meter, dawdle)
    assert meter.import_wh() == kept_wh and "power_up" in meter.event_names()


def test_work_can_hold_up_the_clock_while_alarms_go_off():
    meter = Meter()
    meter.take_time()
    start_ms, rung = meter.now_ms, []
    meter.at(start_ms + 100, lambda: rung.append("alarm"))
    once(meter, lambda: (ticks.sleep_ms(300), rung.append("done")))
    assert rung == ["alarm", "done"] and 300 <= meter.now_ms - start_ms < 350


@pytest.mark.parametrize(("pins", "openings"), [(14, 1), ([14, 15], 0)])
def test_a_reset_drops_a_relay_that_does_not_latch(pins, openings):
    meter = Meter(pins={"supply_relay": pins})
    meter.reset()
    assert (meter.supply.openings, meter.supply.closed) == (openings, True)


def test_only_the_chosen_flash_read_fails():
    meter = Meter()
    meter.data.write("x", b"1")
    meter.flash.fail_read(2)

    def read():
        try:
            return meter.data.read_once("x", 0, -1)
        except OSError as error:
            return error.args[0]

    assert [meter.attempt(read) for _ in range(3)] == [b"1", 5, b"1"]


def test_the_clock_chip_is_misread_once():
    meter = Meter("2021-03-01 10:00")
    bus = machine.I2C(0, None, None, freq=100_000)
    meter.clock.misread(5, 0x04, after_reads=1)
    assert [bus.readfrom_mem(0x68, 5, 1)[0] for _ in range(3)] == [3, 7, 3]
