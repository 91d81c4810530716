"""The rig's own stopwatch and faults, shown on services that misbehave on purpose."""

import pytest

from tests.support.setups import meter_setup
from wattle.service import Service
from wattle_sim.simulator.rig import machine, ticks
from wattle_sim.testing import SimulatedMeter


def new_rig(**hardware):
    return SimulatedMeter(meter_setup(**hardware)).rig


def once(bench, work):
    """One pass in which a service does `work`."""

    class Worker(Service):
        def poll(self):
            del self.__class__.poll
            work()

    bench.timing.take_longest_blind_ms()
    bench.app.services["worker"] = Worker()
    bench.step()
    if bench.app:
        bench.app.services.pop("worker", None)


def cost_us(bench, work):
    before = bench.timing.busy_us
    bench.attempt(work)
    return bench.timing.busy_us - before


def test_i2c_takes_nine_bit_times_a_byte_and_a_stuck_bus_its_time_out():
    rig = new_rig()
    bench = rig.bench
    bus = machine.I2C(0, None, None, freq=100_000)
    # Address and register, then address and seven bytes.
    assert cost_us(bench, lambda: bus.readfrom_mem(0x68, 0, 7)) == 10 * 90
    bench.wiring.stuck_buses.add(0)
    before = ticks.ticks_ms()
    assert cost_us(bench, lambda: bench.app.panel.show("x")) == 50_000
    assert ticks.ticks_diff(ticks.ticks_ms(), before) == 50


def test_a_blind_stretch_leaves_out_one_erase_and_no_more():
    rig = new_rig()
    bench = rig.bench
    bench.timing.erase_ms = 400
    once(bench, lambda: [rig.data.write("x", b"1") for _ in range(3)])
    assert 800 <= bench.timing.take_longest_blind_ms() < 850


def test_the_firmwares_own_lines_take_time_when_paced():
    rig = new_rig()
    bench = rig.bench
    assert cost_us(bench, bench.app.clock.chip.read) == (2 + 17) * 90  # the bus alone
    bench.timing.paced = True
    assert cost_us(bench, bench.app.clock.chip.read) > (2 + 17) * 90 + 10 * 20


@pytest.mark.parametrize(("ms", "resets"), [(7900, 0), (8100, 1)])
def test_the_watchdog_bites_after_its_eight_seconds(ms, resets):
    rig = new_rig()
    bench = rig.bench
    once(bench, lambda: ticks.sleep_ms(ms))
    assert bench.timing.watchdog_resets == rig.event_names().count("power_up") == resets


@pytest.mark.parametrize(("ms", "kept_wh"), [(1500, 20), (2100, 0)])
def test_the_hold_up_time_runs_out(ms, kept_wh):
    rig = new_rig()
    bench = rig.bench
    rig.take(20)

    def dawdle():
        bench.timing.fail_after(0)
        ticks.sleep_ms(ms)

    once(bench, dawdle)
    assert sum(rig.call("app", "lifetime_wh")) == kept_wh and "power_up" in rig.event_names()


def test_work_can_hold_up_the_clock_while_alarms_go_off():
    rig = new_rig()
    bench = rig.bench
    bench.take_time()
    start_ms, rung = bench.now_ms, []
    bench.at(start_ms + 100, lambda: rung.append("alarm"))
    once(bench, lambda: (ticks.sleep_ms(300), rung.append("done")))
    assert rung == ["alarm", "done"] and 300 <= bench.now_ms - start_ms < 350


@pytest.mark.parametrize(("pins", "openings"), [(14, 1), ([14, 15], 0)])
def test_a_reset_drops_a_relay_that_does_not_latch(pins, openings):
    rig = new_rig(pins={"supply_relay": pins})
    bench = rig.bench
    bench.reset()
    assert (bench.supply.openings, bench.supply.closed) == (openings, True)


def test_only_the_chosen_flash_read_fails():
    rig = new_rig()
    bench = rig.bench
    rig.data.write("x", b"1")
    bench.flash.fail_read(2)

    def read():
        try:
            return rig.data.read_once("x", 0, -1)
        except OSError as error:
            return error.args[0]

    assert [bench.attempt(read) for _ in range(3)] == [b"1", 5, b"1"]


def test_the_clock_chip_is_misread_once():
    rig = new_rig()
    bench = rig.bench
    bus = machine.I2C(0, None, None, freq=100_000)
    bench.clock.misread(5, 0x04, after_reads=1)
    assert [bus.readfrom_mem(0x68, 5, 1)[0] for _ in range(3)] == [3, 7, 3]
