"""The power-fail signal: it is looked at often, and a flickering one does no harm."""

import pytest

from tests.support.meters import running
from tests.support.tariffs import day


def flicker(meter, minutes, every_ms=1000):
    for _ in range(minutes * 60_000 // every_ms):
        meter.rig.bench.use("import", 1, meter.rig.bench.now_ms, meter.rig.bench.now_ms)
        for meter.rig.bench.power_failing in (True, False):
            meter.rig.bench.now_ms += every_ms // 2
            meter.rig.bench.select()
            meter.rig.app.step()


def count_saves(meter):
    saves = []
    write = meter.rig.data.write
    meter.rig.data.write = lambda name, *parts, **how: (saves.append(name), write(name, *parts, **how))
    return saves


@pytest.mark.parametrize("every_ms", [2000, 30_000, 400_000])
def test_a_flickering_line_costs_at_most_twenty_saves_an_hour_and_six_events(every_ms):
    """A steady meter makes 14 an hour. `make bench` turns the two into years of flash."""
    meter = running()
    flicker(meter, 180 if every_ms > 2000 else 30, every_ms)
    saves = count_saves(meter)
    flicker(meter, 120, every_ms)
    assert 18 <= len(saves) <= 40
    assert meter.rig.event_names()[1:] == ["power_fail", "power_restored"] * 2 + [
        "power_fail",
        "power_fail_noisy",
    ]
    assert meter.import_wh == meter.rig.bench.metered_wh["import"]


def test_a_few_dips_do_not_cost_the_save_at_a_real_cut():
    meter = running()
    flicker(meter, 5, 60_000)
    meter.rig.take(40)
    meter.outage()
    assert meter.import_wh == 45


def test_a_quiet_day_restores_trust():
    meter = running()
    flicker(meter, 5, 60_000)
    meter.wait(until="2021-03-02 11:00")
    meter.outage()
    assert meter.rig.event_names()[-2:] == ["power_fail", "power_up"]


def test_no_work_goes_half_a_second_without_a_look_at_the_signal():
    """Timed at a Pico's pace. The margin is for imports and garbage collection, which the rig leaves out."""
    meter = running("2021-01-01 00:00", tariff="qld-2021/14a", controlled="qld-2021/31")
    for _ in range(12):
        for _ in range(50):
            meter.rig.app.state.log("power_up")
        meter.outage(until=f"{2021 + (_ := len(meter.rig.periods()) + 1) // 12}-{_ % 12 + 1:02}-01 10:00")
    orders, readings = meter.rig.app.orders, meter.rig.app.readings
    meter.rig.bench.timing.paced, meter.rig.bench.timing.erase_ms = True, 45
    today = meter.rig.app.clock.day
    works = {
        "bills": lambda: list(readings.bills()),
        "events": lambda: list(readings.events(0, 0)),
        "a wrong clock": lambda: orders.set_clock(today + 70, 36_000),
        "half-hours": lambda: meter.rig.bench.run_to(meter.rig.bench.now_ms + 7 * 3_600_000),
        "its correction": lambda: orders.set_clock(today, 61_200),
        "void bills": lambda: list(readings.void_bills()),
        "a close": orders.close_period,
    }
    for name, work in works.items():
        meter.rig.bench.step()
        meter.rig.bench.timing.take_longest_blind_ms()
        meter.rig.bench.attempt(work)
        meter.rig.bench.step()
        assert 0 < meter.rig.bench.timing.take_longest_blind_ms() <= 350, name
    assert today == day("2022-01-01")
