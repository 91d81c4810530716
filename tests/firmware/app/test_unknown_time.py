"""A clock that is lost, misread or never set."""

import pytest

from tests.support.boards import Meter
from tests.support.tariffs import day

# Tariff 12B, in dollars before GST: peak 0.28998 from 16:00, and day 0.17039, its cheapest.
PEAK, CHEAPEST = "0.28998", "0.17039"


def usage(meter):
    lines = meter.app.readings.running_bill()["lines"]
    return {line["rate"]: line["quantity"] for line in lines if line["unit"] == "kWh" and line["cents"]}


def test_a_clock_lost_while_running_is_known_from_the_processors_count():
    meter = Meter("2021-03-01 15:00", tariff="qld-2021/12b")
    meter.clock.lose_battery()
    meter.until("2021-03-01 16:00")
    meter.until("2021-03-01 17:00", 10)
    assert not meter.app.clock.valid and usage(meter) == {PEAK: "0.6"}
    assert not meter.app.readings.running_bill().get("untimed_wh")


def test_after_an_outage_of_unknown_length_energy_takes_the_cheapest_band():
    meter = Meter("2021-03-01 17:00", tariff="qld-2021/12b")
    meter.clock.lose_battery()
    meter.outage("2021-03-01 23:00")
    meter.until("2021-03-02 00:00", 10)
    meter.outage()
    meter.set_clock("2021-03-02 00:00")
    bill = meter.app.readings.running_bill()
    assert usage(meter) == {CHEAPEST: "0.6"} and (bill["untimed_wh"], bill["max_demand_w"]) == (600, 0)


def test_repeated_time_takes_the_cheapest_band_and_keeps_its_export():
    meter = Meter("2021-03-01 20:00", tariff="qld-2021/12b")
    meter.until("2021-03-01 20:30")
    meter.set_clock("2021-03-01 17:00")
    meter.take(900)
    meter.take(400, "export")
    meter.until("2021-03-01 21:30")
    bill = meter.app.readings.running_bill()
    assert usage(meter) == {CHEAPEST: "0.9"} and bill["energy_wh"]["export"] == 400


@pytest.mark.parametrize("after_reads", range(4))
@pytest.mark.parametrize("at_boot", [True, False])
def test_one_misread_month_bit_is_not_believed(at_boot, after_reads):
    meter = Meter()
    meter.clock.misread(5, 0x04, after_reads)  # March reads as July
    if at_boot:
        meter.power_off(warned=False)
        meter.power_on()
    meter.until("2021-03-01 13:00", 0)
    assert meter.app.clock.valid and meter.app.clock.day == day("2021-03-01")
    assert not [name for name in meter.event_names() if "clock" in name or "bill" in name]


def test_a_chip_that_was_silent_at_boot_is_taken_up_when_it_answers():
    meter = Meter()
    meter.power_off()
    chip = meter.wiring.i2c[0].pop(0x68)
    meter.until("2021-03-03 10:00")
    meter.power_on()
    meter.take(70)
    meter.wiring.i2c[0][0x68] = chip
    meter.run(20)
    bill = meter.app.readings.running_bill()
    assert meter.app.clock.valid and (bill["last_day"], bill["untimed_wh"]) == (day("2021-03-03"), 70)


@pytest.mark.parametrize("keeps_bills", [True, False])
def test_with_state_and_clock_both_lost_charging_starts_when_the_clock_is_set(keeps_bills):
    meter = Meter()
    meter.outage("2021-04-20 10:00")
    meter.power_off()
    for name in [name for name in meter.data.files if name.startswith("state") or not keeps_bills]:
        del meter.data.files[name]
    meter.clock.lose_battery()
    meter.power_on()
    meter.take(2000)
    meter.until("2021-04-22 10:00")
    meter.outage()
    meter.set_clock("2021-04-22 10:00")
    # One day at 90.676 c, and 2 kWh at 21.756 c: 91 + 44 c, and 14 c of GST.
    assert meter.app.readings.running_bill()["total_cents"] == 149
    assert meter.periods() == [("2021-03-01", "2021-03-31")] * keeps_bills


def test_a_day_that_a_logged_bill_has_charged_is_not_charged_again():
    meter = Meter()
    meter.app.orders.close_period()
    meter.power_off()
    del meter.data.files["state-a"], meter.data.files["state-b"]
    meter.power_on()
    meter.until("2021-04-01 00:00")
    assert meter.periods() == [("2021-03-01", "2021-03-01"), ("2021-03-02", "2021-03-31")]
