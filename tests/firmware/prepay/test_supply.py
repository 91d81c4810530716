"""The whole firmware on a simulated board: what the customer sees, and what the relay does.

Most of these meters give no notice of a cut, so that the other rules show. test_household_rules.py has it.
"""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from tests.support.prepay import (
    FIRST_DAY_CENTS,
    MONDAY_10AM,
    documented_token,
    enter,
    events,
    prepaid_meter,
    prepaid_setup,
    press,
    status,
)
from wattle_sim.testing import SimulatedMeter

# At 21.756 c/kWh: 50 kWh is $10.88, and with a day's supply of $0.91 and $1.18 of GST it comes to $12.97.
FIFTY_KWH = 50_000


def after(minutes):
    return MONDAY_10AM + timedelta(minutes=minutes)


@pytest.fixture
def meter():
    with prepaid_meter(notice_hours=0) as meter:
        yield meter


@pytest.fixture
def cut_off(meter):
    meter.rig.take(FIFTY_KWH)
    meter.wait(until=after(30))
    assert not meter.supply_on
    return meter


def test_a_key_press_prices_the_open_half_hour_and_does_not_cut(meter):
    assert press(meter, "*") == "Credit $9.00"
    meter.rig.take(FIFTY_KWH)
    assert press(meter, "*") == "Owing $2.97 Top up now"
    assert meter.supply_on
    assert events(meter, "low_credit") == [-297]


@pytest.mark.parametrize(
    ("runs_out", "cut_at"),
    [
        ("2021-03-01 15:10", "2021-03-01 15:30"),
        ("2021-03-01 15:40", "2021-03-02 09:00"),
        ("2021-03-05 17:00", "2021-03-08 09:00"),  # a weekend
        ("2021-04-01 17:00", "2021-04-06 09:00"),  # Good Friday to Easter Monday
    ],
)
def test_supply_is_cut_at_the_first_half_hour_that_is_not_friendly(runs_out, cut_at):
    with prepaid_meter(start=runs_out, notice_hours=0) as meter:
        meter.rig.take(FIFTY_KWH)
        meter.wait(until=datetime.fromisoformat(cut_at) - timedelta(seconds=1))
        assert meter.supply_on
        meter.rig.call("run", 1000)
        assert not meter.supply_on


def test_a_top_up_arms_supply_and_only_a_further_press_brings_it_back(cut_off):
    assert press(cut_off, documented_token(1, 2000) + "#") == "Added $20.00 Power: press #"
    cut_off.wait(until=after(125))
    cut_off.outage(warned=False)
    assert (status(cut_off)["supply"], cut_off.supply_on) == ("armed", False)
    assert press(cut_off, "#") == "Credit $17.03"
    assert cut_off.supply_on
    assert (events(cut_off, "disconnected"), events(cut_off, "reconnected")) == ([-297], [95])


def test_too_small_a_top_up_leaves_supply_off(cut_off):
    enter(cut_off, documented_token(1, 297))
    assert (status(cut_off)["balance_cents"], status(cut_off)["supply"]) == (0, "off")


def test_emergency_credit_needs_a_press_runs_out_and_is_not_offered_twice(cut_off):
    assert status(cut_off)["emergency"] == "offered"
    cut_off.press_button()
    cut_off.outage(warned=False)
    assert cut_off.supply_on
    assert status(cut_off)["emergency_left_cents"] == 2000 - 297
    cut_off.rig.take(80_000)
    cut_off.wait(until=after(60))
    press(cut_off, "#")
    assert not cut_off.supply_on
    enter(cut_off, documented_token(1, 2500))
    assert (status(cut_off)["emergency"], status(cut_off)["emergency_left_cents"]) == ("in_use", 2000)


def test_a_low_balance_is_warned_of_and_emergency_credit_waits_behind_it(meter):
    meter.rig.take(20_000)  # $4.35, with $0.91 of supply and $0.53 of GST
    assert press(meter, "*") == "Credit $4.21 Low: top up soon"
    assert press(meter, "#") == "Credit $4.21 $20.00 emergency"
    assert (events(meter, "low_credit"), events(meter, "emergency_credit")) == ([421], [2000])


def test_supply_stays_on_while_the_clock_is_invalid(meter):
    meter.clock_fault()
    meter.rig.take(FIFTY_KWH)
    meter.wait(until=after(24 * 60))
    assert meter.supply_on
    meter.set_clock(after(24 * 60))
    assert not meter.supply_on


def test_setting_the_clock_back_gives_no_free_supply(meter):
    meter.set_clock(after(-60))
    meter.rig.take(FIFTY_KWH)
    meter.wait(until=after(31))
    assert (status(meter)["balance_cents"], meter.supply_on) == (-297, False)


def test_life_support_brings_supply_back_and_keeps_it(cut_off):
    cut_off.rig.reflash(prepaid_setup(life_support=True))
    cut_off.wait(until=after(3 * 24 * 60))
    assert cut_off.supply_on
    assert status(cut_off)["balance_cents"] < -297


def test_the_account_outlasts_an_outage_of_months():
    with prepaid_meter(500, debt=900, debt_per_day=2) as meter:
        meter.outage(until="2021-06-01 10:00")
        bills_cents = [bill.total_cents for bill in meter.bills]
        closing = [50_000 - sum(bills_cents[: n + 1]) - 200 * days for n, days in enumerate((31, 61, 92))]
        assert events(meter, "closing_balance") == closing
        assert status(meter)["balance_cents"] == closing[-1] - FIRST_DAY_CENTS - 200


def test_a_period_closed_by_command_is_charged_once(meter):
    meter.rig.take(FIFTY_KWH)
    meter.wait(until=after(30))
    meter.rig.call("app", "close_period")
    found = status(meter)
    assert (found["billed_cents"], found["running_bill_cents"], found["balance_cents"]) == (1297, 0, -297)


def test_typing_is_echoed_can_be_corrected_and_lapses(meter):
    token = documented_token(1, 2000)
    assert press(meter, "12345*9") == "1234 9"
    meter.wait(until=after(2))
    assert press(meter, token[:19] + "#") == "A token needs 20 digits"
    assert press(meter, token + "0#") == "A token needs 20 digits"
    assert press(meter, token + "7*#") == "Added $20.00 Credit $29.00"


def test_two_keys_at_once_are_no_key(meter):
    assert meter.rig.call("keys", ["1", "23", "58", "4"])[0].strip() == "14"


def test_a_credit_meter_can_be_made_prepaid():
    with SimulatedMeter(replace(prepaid_setup(), services={})) as converted:
        converted.rig.take(FIFTY_KWH)
        converted.rig.reflash(prepaid_setup(None))
        converted.wait(until=after(60))
        assert converted.supply_on
        assert events(converted, "restart_needed") == [0]


def fill_the_flash(meter):
    def full(*_, **__):
        raise OSError(28)

    meter.rig.data.write = full


def test_a_meter_that_cannot_store_a_top_up_does_not_cut_until_it_can():
    meter = prepaid_meter(notice_hours=0)
    fill_the_flash(meter)
    meter.rig.take(50_000)
    assert enter(meter, documented_token(1, 2000)) == "not_saved"
    meter.wait(until="2021-03-01 12:00")
    assert meter.supply_on
    del meter.rig.data.write
    meter.wait(until="2021-03-01 13:00")
    assert not meter.supply_on


def test_a_household_that_is_off_and_cannot_top_up_gets_supply_at_a_press():
    meter = prepaid_meter(emergency_credit=0, notice_hours=0)
    meter.rig.take(50_000)
    meter.wait(until="2021-03-01 10:30")
    fill_the_flash(meter)
    meter.enter_token(meter.vend(20))
    assert not meter.supply_on
    meter.press_keys("#")
    assert meter.supply_on


def test_use_after_a_close_is_priced_in_the_block_that_it_will_be_billed_in():
    meter = prepaid_meter(tariff="vic-caravan-2016/ausnet", notice_hours=0)
    meter.rig.app.orders.close_period()
    meter.rig.take(12_000)
    # 11 kWh at 28.49 c is 313 c, and 1 kWh at 32.021 c is 32 c. Tomorrow adds its 133 c of supply.
    assert status(meter)["running_bill_cents"] == 313 + 32
    meter.wait(until="2021-03-02 00:00")
    assert status(meter)["running_bill_cents"] == 313 + 32 + 133


def test_a_cut_opens_the_controlled_load_relay_and_a_credit_meters_bundle_ends_it():
    meter = prepaid_meter(notice_hours=0)
    meter.rig.take(50_000)
    assert meter.controlled_on
    meter.wait(until="2021-03-01 10:30")
    assert not (meter.supply_on or meter.controlled_on)
    meter.rig.reflash(replace(prepaid_setup(), services={}))
    assert meter.supply_on and meter.controlled_on
