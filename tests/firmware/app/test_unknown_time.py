"""A clock that is lost, misread or never set."""

import pytest

from tests.support.meters import running
from tests.support.tariffs import day

# Tariff 12B, in dollars before GST: peak 0.28998 from 16:00, and day 0.17039, its cheapest.
PEAK, CHEAPEST = "0.28998", "0.17039"


def usage(meter):
    lines = meter.rig.app.readings.running_bill()["lines"]
    return {line["rate"]: line["quantity"] for line in lines if line["unit"] == "kWh" and line["cents"]}


def test_a_clock_lost_while_running_is_known_from_the_processors_count():
    meter = running("2021-03-01 15:00", tariff="qld-2021/12b")
    meter.rig.bench.clock.lose_battery()
    meter.wait(until="2021-03-01 16:00")
    meter.use(600, until="2021-03-01 17:00")
    assert not meter.rig.app.clock.valid and usage(meter) == {PEAK: "0.6"}
    assert not meter.rig.app.readings.running_bill().get("untimed_wh")


def test_after_an_outage_of_unknown_length_energy_takes_the_cheapest_band():
    meter = running("2021-03-01 17:00", tariff="qld-2021/12b")
    meter.rig.bench.clock.lose_battery()
    meter.outage(until="2021-03-01 23:00")
    meter.use(600, until="2021-03-02 00:00")
    meter.outage()
    meter.set_clock("2021-03-02 00:00")
    bill = meter.rig.app.readings.running_bill()
    assert usage(meter) == {CHEAPEST: "0.6"} and (bill["untimed_wh"], bill["max_demand_w"]) == (600, 0)


def test_repeated_time_takes_the_cheapest_band_and_keeps_its_export():
    meter = running("2021-03-01 20:00", tariff="qld-2021/12b")
    meter.wait(until="2021-03-01 20:30")
    meter.set_clock("2021-03-01 17:00")
    meter.rig.take(900)
    meter.rig.take(400, "export")
    meter.wait(until="2021-03-01 21:30")
    bill = meter.rig.app.readings.running_bill()
    assert usage(meter) == {CHEAPEST: "0.9"} and bill["energy_wh"]["export"] == 400


@pytest.mark.parametrize("after_reads", range(4))
@pytest.mark.parametrize("at_boot", [True, False])
def test_one_misread_month_bit_is_not_believed(at_boot, after_reads):
    meter = running()
    meter.rig.bench.clock.misread(5, 0x04, after_reads)  # March reads as July
    if at_boot:
        meter.rig.bench.power_off(warned=False)
        meter.rig.bench.power_on()
    meter.use(0, until="2021-03-01 13:00")
    assert meter.rig.app.clock.valid and meter.rig.app.clock.day == day("2021-03-01")
    assert not [name for name in meter.rig.event_names() if "clock" in name or "bill" in name]


def test_a_chip_that_was_silent_at_boot_is_taken_up_when_it_answers():
    meter = running()
    meter.rig.bench.power_off()
    chip = meter.rig.bench.wiring.i2c[0].pop(0x68)
    meter.wait(until="2021-03-03 10:00")
    meter.rig.bench.power_on()
    meter.rig.take(70)
    meter.rig.bench.wiring.i2c[0][0x68] = chip
    meter.rig.bench.run(20)
    bill = meter.rig.app.readings.running_bill()
    assert meter.rig.app.clock.valid and (bill["last_day"], bill["untimed_wh"]) == (day("2021-03-03"), 70)


@pytest.mark.parametrize("keeps_bills", [True, False])
def test_with_state_and_clock_both_lost_charging_starts_when_the_clock_is_set(keeps_bills):
    meter = running()
    meter.outage(until="2021-04-20 10:00")
    meter.rig.bench.power_off()
    for name in [name for name in meter.rig.data.files if name.startswith("state") or not keeps_bills]:
        del meter.rig.data.files[name]
    meter.rig.bench.clock.lose_battery()
    meter.rig.bench.power_on()
    meter.rig.take(2000)
    meter.wait(until="2021-04-22 10:00")
    assert meter.running_bill.total_cents == 44 + 4
    meter.outage()
    meter.set_clock("2021-04-22 10:00")
    # One day at 90.676 c, and 2 kWh at 21.756 c: 91 + 44 c, and 14 c of GST.
    assert meter.rig.app.readings.running_bill()["total_cents"] == 149
    assert meter.rig.periods() == [("2021-03-01", "2021-03-31")] * keeps_bills


def test_a_day_that_a_logged_bill_has_charged_is_not_charged_again():
    meter = running()
    meter.rig.app.orders.close_period()
    meter.rig.bench.power_off()
    del meter.rig.data.files["state-a"], meter.rig.data.files["state-b"]
    meter.rig.bench.power_on()
    meter.wait(until="2021-04-01 00:00")
    assert meter.rig.periods() == [("2021-03-01", "2021-03-01"), ("2021-03-02", "2021-03-31")]
