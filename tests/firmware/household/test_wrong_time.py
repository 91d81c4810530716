"""An operator's slips with the clock, through the commands' own doors."""

import json
from datetime import timedelta

import pytest

from wattle_sim.testing import SimulatedMeter


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_mistyped_year_costs_a_prepaid_household_nothing(runtime, micropython):
    # Tariff 11: a day is 90.676 c, so 91 c and 9 c of GST.
    with SimulatedMeter("qld-2021/11", start="2021-03-01 10:00", credit=100, runtime=runtime) as meter:
        assert meter.balance_cents == 9900
        meter.write("1.0.0", "2022-03-01T10:00:00")
        meter.use(watts=2000, hours=1)
        assert len(meter.bills) == 12 and meter.balance_cents < -26_000 and meter.supply_on
        meter.write("1.0.0", "2021-03-01T11:00:00")
        meter.use(watts=2000, hours=1)
        # 4 kWh at 21.756 c is 87 c. With the day, 178 c, and 18 c of GST.
        assert (meter.balance_cents, meter.bills, meter.supply_on) == (10_000 - 196, [], True)


def test_use_after_a_correction_takes_the_true_days_bands():
    """Tariff 12A has a peak from 15:00 to 21:30 in summer only."""
    with SimulatedMeter("qld-2021/12a", start="2021-11-01 16:00") as meter:
        meter.set_clock(meter.now + timedelta(days=61))
        meter.set_clock(meter.now)
        meter.use(watts=1000, hours=2)
        used = [line for line in meter.running_bill.lines if line.unit == "kWh" and line.cents]
        assert [(line.label, line.quantity) for line in used] == [("Off-peak usage", "2")]


def test_a_lost_clock_and_an_outage_never_raise_the_bills_and_the_bills_say_why(wattle, shared, tmp_path):
    scenario = tmp_path / "lost.toml"
    scenario.write_text(
        '[[step]]\nat = 2013-01-10T10:00:00\nclock_fault = "lost"\n'
        '[[step]]\nat = 2013-01-10T11:00:00\noutage = "6h"\n'
    )
    options = (
        shared / "households" / "hot-water.csv",
        "--tariff",
        "qld-2021/14b",
        "--to",
        "2013-03-31",
        "--json",
    )
    (right,) = json.loads(wattle("bill", *options).out)["sites"]
    (lost,) = json.loads(wattle("simulate", *options, "--scenario", scenario).out)["sites"]
    # With no demand after the outage, and its energy at the same flat rate, the total can only be lower.
    assert lost["total_cents"] <= right["total_cents"]
    assert [bill["untimed_wh"] == bill["energy_wh"]["import"] for bill in lost["bills"][:3]] == [
        False,
        True,
        True,
    ]
    assert [bill["max_demand_w"] for bill in lost["bills"][1:3]] == [0, 0]
