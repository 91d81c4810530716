from datetime import UTC, date, datetime

import pytest
from freezegun import freeze_time

from wattle_sim import WattleError, load_tariff
from wattle_sim.testing import SimulatedMeter

T11 = "qld-2021/11"  # 21.756 c/kWh and 90.676 c a day, before GST


@pytest.fixture(params=["cpython", "micropython"])
def runtime(request):
    if request.param == "micropython":
        request.getfixturevalue("micropython")
    return request.param


@freeze_time("1999-12-31")
def test_a_prepaid_morning_on_a_frozen_wall_clock(runtime):
    with SimulatedMeter(T11, start="2021-03-01 10:00", credit=20, runtime=runtime) as meter:
        meter.use(watts=2000, hours=3)
        meter.outage(hours=1)
        meter.enter_token(meter.vend(50))
        # 6 kWh is 131 c, the day is 91 c, and GST is 22 c.
        assert meter.balance_cents == 7000 - 244
        assert "$50.00" in meter.display[0] and meter.supply_on
        assert (meter.import_wh, meter.running_bill.total_cents, meter.bills) == (6000, 244, [])
        assert meter.read("1.8.0") == "6.000"
        assert (datetime(2021, 3, 1, 14), 3600) in [
            (e.at, e.value) for e in meter.events if e.name == "power_up"
        ]


def test_bills_close_with_fractions_of_a_watt_hour_carried():
    with SimulatedMeter(T11, start="2021-03-31") as meter:
        for _ in range(24):
            meter.use(0.5, hours=1)
        (bill,) = meter.bills
        assert (bill.last_day, bill.energy_wh["import"]) == (date(2021, 3, 31), 12)


def test_controlled_load_runs_only_while_its_relay_is_closed():
    with SimulatedMeter(load_tariff(T11, controlled="qld-2021/31"), start="2021-03-01 12:00") as meter:
        meter.use(channels={"controlled": 3000, "export": 1000}, hours=1)
        assert not meter.controlled_on
        meter.write("C.64.0", "on;60")
        meter.use(channels={"controlled": 3000}, minutes=40)
        assert meter.running_bill.energy_wh == {"import": 0, "controlled": 2000, "export": 1000}


def test_tokens_sold_together_all_count_and_a_card_comes_back_with_receipts():
    with SimulatedMeter(T11, credit="0") as meter:
        first, second = meter.vend(10), meter.vend("12.50")
        card = meter.insert_card([second])
        meter.enter_token(first)
        meter.insert_card(card)
        assert meter.balance_cents == 2250 - 100  # the first day's charge


def test_an_unwarned_outage_loses_at_most_five_minutes():
    with SimulatedMeter(T11) as meter:
        meter.use(6000, minutes=59)
        meter.outage(warned=False)
        assert meter.import_wh == 5500  # saved at 10:55


def test_clock_faults_leave_the_true_time_alone():
    with SimulatedMeter(T11, start=datetime(2021, 3, 1, tzinfo=UTC)) as meter:
        meter.clock_fault()
        meter.wait(minutes=1)
        meter.set_clock("2021-03-01 10:31")
        assert meter.now == datetime(2021, 3, 1, 10, 1)
        assert [event.name for event in meter.events][1:3] == ["clock_invalid", "clock_set"]


def test_the_port_takes_raw_bytes_and_reports_a_refusal():
    with SimulatedMeter(T11) as meter:
        with pytest.raises(WattleError, match="refused"):
            meter.read("99.9.9")
        assert meter.send(b"/?!\r\n").startswith(b"/WT")


def test_two_meters_keep_apart():
    with SimulatedMeter(T11) as one, SimulatedMeter(T11, start="2022-07-01") as other:
        one.use(1000, hours=1)
        other.use(3000, hours=1)
        one.use(1000, hours=1)
        assert (one.import_wh, other.import_wh) == (2000, 3000)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda meter: meter.use(2000), "for how long"),
        (lambda meter: meter.use(-5, hours=1), "0 or more"),
        (lambda meter: meter.use(float("nan"), hours=1), "0 or more"),
        (lambda meter: meter.use(2000, hours="3"), "hours: expected a number"),
        (lambda meter: meter.use(2_000_000, hours=1), "too many for S0"),
        (lambda meter: meter.use(channels={"solar": 5}, hours=1), "solar"),
        (lambda meter: meter.use(5, channels={"import": 3}, hours=1), "not both"),
        (lambda meter: meter.enter_token(1234), "not a token"),
        (lambda meter: meter.write("C.61.0", "a)(b"), "no brackets"),
        (lambda meter: meter.wait(until="2020-01-01"), "only goes forward"),
        (lambda meter: meter.wait(until="1/3/2021"), "not a time"),
        (lambda meter: meter.wait(hours=1, until="2022-01-01"), "not both"),
        (lambda meter: meter.balance_cents, "not a prepaid meter"),
        (lambda meter: meter.set_clock("2050-01-01"), "at most 400 days"),
        (lambda meter: meter.close() or meter.display, "closed"),
        (lambda meter: SimulatedMeter(T11, runtime="pypy"), "no runtime"),
        (lambda meter: SimulatedMeter(T11, period="year"), "no billing period"),
        (lambda meter: SimulatedMeter(T11, credit=-1), "not an amount"),
    ],
)
def test_a_mistake_is_explained(mistake, message):
    with SimulatedMeter(T11) as meter, pytest.raises(WattleError, match=message):
        mistake(meter)
