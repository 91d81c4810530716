from dataclasses import replace

import pytest

from tests.support.meters import cut_supply, running
from tests.support.setups import meter_setup
from tests.support.tariffs import day
from wattle.core.registers import MAX_HALF_HOUR_WH
from wattle.service import Service
from wattle_sim.provision.setup import service_module


def press(meter):
    meter.rig.bench.button_down = True
    meter.rig.bench.run(60)
    meter.rig.bench.button_down = False
    meter.rig.bench.run(20)
    return [line.strip() for line in list(meter.display)]


@pytest.mark.parametrize("constant", [1, 75, 800, 1000, 1600, 3200, 10_000])
def test_any_meter_constant_gives_exact_wh_across_reboots(constant):
    meter = running(pulses_per_kwh=constant)
    for _ in range(8):
        meter.rig.take(375)
        meter.outage()
    assert meter.import_wh == 3000


def test_energy_past_the_cores_limit_waits_for_the_next_half_hour():
    meter = running(board="esp32", hardware_counter=True)
    meter.rig.take(MAX_HALF_HOUR_WH + 5)
    meter.wait(until="2021-03-01 11:00")
    assert [wh for _, wh in meter.rig.rows().values()] == [MAX_HALF_HOUR_WH, 5]


def test_an_unwarned_cut_loses_at_most_five_minutes():
    losses = []
    for minute in range(1, 13):
        meter = running()
        meter.use(600, until=f"2021-03-01 10:{minute:02}")
        meter.outage(warned=False)
        losses.append(10 * minute - meter.import_wh)
    assert losses == [10, 20, 30, 40, 0, 10, 20, 30, 40, 0, 10, 20]


def test_a_flickering_or_stuck_power_fail_signal_neither_wears_the_flash_nor_stops_the_meter():
    meter = running()
    for _ in range(200):
        meter.rig.bench.power_failing = not meter.rig.bench.power_failing
        meter.rig.bench.now_ms += 20
        meter.rig.bench.select()
        meter.rig.app.step()
    meter.rig.bench.power_failing = True
    meter.rig.bench.now_ms += 2000
    meter.rig.bench.select()
    cut_supply(meter)
    meter.rig.app.step()
    assert not meter.rig.bench.supply.closed
    meter.rig.bench.power_failing = False
    meter.rig.bench.run(20)
    assert meter.rig.event_names() == ["commissioned", "power_fail", "power_restored"]


def test_the_watchdog_is_fed_in_every_pass_and_for_each_day_of_a_catch_up():
    meter = running()
    before = meter.rig.bench.wiring.watchdog_feeds
    meter.rig.bench.run(200)
    assert meter.rig.bench.wiring.watchdog_feeds == before + 10
    meter.outage(until="2021-06-09 10:00")
    assert meter.rig.bench.wiring.watchdog_feeds > before + 10 + 100


def test_the_display_scrolls_through_the_registers_and_the_button_hurries_it():
    meter = running(tariff="qld-2021/12a", controlled="qld-2021/31")
    meter.rig.take(1234)
    meter.rig.take(56, "export")
    assert list(meter.display) == ["WATTLE0001", "2021-03-01 10:00"]
    meter.rig.bench.run(5000)
    assert meter.rig.bench.display.lines() == ["Import", "       1.234 kWh"]
    pages = dict(press(meter) for _ in range(6))
    bands = meter.rig.app.readings.meter.tariff.band_names
    assert sorted(pages[band] for band in bands) == ["0.000 kWh", "1.234 kWh"]
    assert pages["Controlled: off"] == "0.000 kWh" and pages["Export"] == "0.056 kWh"
    assert pages["Bill so far"] == f"${meter.rig.app.readings.running_bill()['total_cents'] / 100:.2f}"
    assert "WATTLE0001" in pages


@pytest.mark.parametrize("pins", [{}, {"controlled_relay": [16, 18]}])
def test_the_controlled_load_relay_follows_its_window_and_overrides(pins):
    meter = running("2021-03-01 21:00", controlled="qld-2021/31", pins=pins)

    def closed_at(text):
        meter.wait(until=text)
        return meter.rig.bench.controlled.closed

    assert [closed_at(f"2021-03-01 {time}") for time in ("21:59:59", "22:00")] == [False, True]
    meter.rig.app.orders.override_load(False, 45)
    meter.outage()
    assert [closed_at(f"2021-03-01 {time}") for time in ("22:44", "22:45")] == [False, True]
    assert [closed_at(f"2021-03-02 {time}") for time in ("06:59:59", "07:00")] == [True, False]
    meter.rig.app.orders.override_load(True, 60)
    assert [closed_at(f"2021-03-02 {time}") for time in ("07:59", "08:00")] == [True, False]
    assert [name for name in meter.rig.event_names() if "load" in name] == [
        "load_off",
        "load_auto",
        "load_boost",
        "load_auto",
    ]
    with pytest.raises(ValueError, match="1 to 10080 minutes"):
        meter.rig.app.orders.override_load(True, 10_081)


def peak_meter():
    """On a 3 kWh allowance, at 14:00 on a Tuesday that is past the contract's first 14 days."""
    meter = running("2021-02-01 00:00", tariff="wa-2018/mypower-res-3", pins={"load_shed": 18})
    meter.outage(until="2021-03-02 14:00")
    return meter


def test_the_peak_warning_comes_in_time_to_avoid_a_strike():
    meter = peak_meter()
    meter.use(2940, until="2021-03-02 14:10")  # heading for 2,940 Wh
    assert not meter.rig.bench.warning.closed
    meter.use(6000, until="2021-03-02 14:11")
    assert meter.rig.bench.warning.closed and not meter.rig.bench.shed.closed
    assert ["Use less power!", "2410 Wh left"] in (press(meter), press(meter))
    meter.use(6000, until="2021-03-02 14:22")  # past half the allowance
    assert meter.rig.bench.shed.closed
    meter.use(1200, until="2021-03-02 14:59")
    assert meter.rig.bench.shed.closed and not meter.rig.bench.warning.closed
    meter.wait(until="2021-03-02 15:00")
    assert not meter.rig.bench.shed.closed
    assert meter.rig.app.readings.meter.allowance_status()["strikes"] == 0
    assert meter.rig.event_names().count("peak_warning") == 1


def test_no_warning_where_no_strike_can_fall():
    meter = peak_meter()
    meter.rig.app.orders.declare_emergency_day(day("2021-03-02"))
    meter.use(6000, until="2021-03-02 14:40")
    assert "peak_warning" not in meter.rig.event_names() and not meter.rig.bench.shed.closed


def test_a_close_leaves_the_open_half_hour_to_the_next_bill_unless_it_is_final():
    for account, billed_wh in ((False, 300), (True, 400)):
        meter = running()
        meter.use(600, until="2021-03-01 10:40")
        meter.rig.app.orders.close_period(account)
        with pytest.raises(ValueError, match="already closed today"):
            meter.rig.app.orders.close_period(account)
        meter.use(60, until="2021-03-02 00:30")
        assert [bill["energy_wh"]["import"] for bill in meter.rig.app.readings.bills()] == [billed_wh]
        assert meter.import_wh == 400 + 830 == sum(wh for _, wh in meter.rig.rows().values())


def test_a_service_that_fails_does_not_stop_the_metering(capsys):
    class Broken(Service):
        def poll(self):
            raise KeyError("a secret")

    meter = running()
    del meter.rig.app.state.services.fault  # the bench's, which raises
    meter.rig.app.services["broken"] = Broken()
    meter.use(600, until="2021-03-01 10:20")
    assert meter.import_wh == 200 and meter.rig.event_names().count("broken_fault") == 1
    assert capsys.readouterr().out == "broken failed: KeyError\n"


def test_a_services_state_outlives_a_bundle_that_leaves_it_out():
    plain = meter_setup()
    prepay = service_module("prepay").settings({}, "") | {"opening_cents": 1234}
    prepaid = replace(plain, services={"prepay": prepay}, keys={"token": bytes(32)})
    meter = running(setup=prepaid)
    meter.rig.bench.watchers.clear()
    for setup in (plain, replace(prepaid, services={"prepay": prepay | {"opening_cents": 0}})):
        meter.rig.bench.install(setup.files())
        meter.outage()
    assert meter.rig.app.services["prepay"].account.added_cents == 1234
