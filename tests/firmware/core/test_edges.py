"""Corners of pricing that no shipped tariff's bills reach, each worked beside it."""

from itertools import product

import pytest

from tests.support.sites import steady_site
from tests.support.tariffs import any_tariff, day, meter
from wattle.core.demand import _more_apparent
from wattle_sim import load_tariff, replay

HEAD = """format = 1
[schedule]
name = "Made up"
timezone = "Australia/Brisbane"
gst = "included"
[tariffs.mine]
name = "Mine"
usage = [{ rate = "0 c/kWh" }]
"""


@pytest.fixture
def bills(tmp_path):
    def bill(body, site, **options):
        (tmp_path / "mine.toml").write_text(HEAD + body)
        return replay(site, load_tariff(tmp_path / "mine.toml"), **options).bills

    return bill


def test_one_mean_demand_is_taken_from_another(bills):
    body = """demand = [
      { name = "peak", times = "16:00-18:00", top_days = 2, rate = "$0/kW/day" },
      { name = "excess", times = "10:00-13:00", top_days = 2, less = "peak", rate = "$1/kW/day" },
    ]"""
    site = steady_site("2021-03-01", 2, at={"2021-03-01 16:00": 4000, "2021-03-01 10:00": 30_000})
    # Peak: 4 kWh in 2 h, and a day of none, is 1 kW. Excess: 30 kWh in 3 h likewise is 5 kW. 4 kW for 2 days.
    assert bills(body, site)[0].total_cents == 800


def test_a_rolling_peak_gives_its_place_to_a_lower_one_when_it_has_aged_out(bills):
    body = 'demand = [{ name = "rolling", rolling_months = 2, rate = "$1/kW/day" }]'
    site = steady_site("2021-01-01", 90, at={"2021-01-31 23:30": 5000, "2021-03-10 12:00": 1500})
    # January's 10 kW is charged twice. March's 3 kW takes over its place.
    assert [bill.total_cents for bill in bills(body, site)] == [31 * 1000, 28 * 1000, 31 * 300]


def test_the_peak_of_a_quarter_is_by_kw_alone_unless_it_is_measured_in_kva(bills):
    site = steady_site(
        "2021-01-31", 2, at={"2021-01-31 12:00": 4000, "2021-02-01 12:00": 3000}, reactive_import=0
    )
    site.channels["reactive_import"][48 + 24] = 4000
    # January has 8 kW and 8 kVA. February has 6 kW and 10 kVA. The bill is of two days.
    for keys, cents in (("", 2000), (", at_maximum_kw = true", 1600)):
        body = f'demand = [{{ name = "peak", rate = "$1/kVA/day"{keys} }}]'
        assert bills(body, site, period="quarter")[0].total_cents == cents


def test_interest_adds_its_margin_to_the_rate(bills):
    body = """charges = [
      { kind = "interest", label = "Interest", amount = "3650", rates = "2020-01-01:2", margin = "6%" },
    ]"""
    # $3,650 at 8% is 80 c a day.
    assert bills(body, steady_site("2021-03-01", 10))[0].total_cents == 800


def test_every_workday_of_a_season_can_be_a_strike():
    tariff = any_tariff("wa-2018/mypower-res-1.5", settings={"contract_start": "2019-01-01"})
    result = replay(steady_site("2021-02-01", 26, 1000), tariff)
    assert len(result.mypower.strikes) == 20  # four weeks with no holiday, at 2 kWh an hour


def test_apparent_power_is_compared_exactly_at_ties_and_at_the_edges_of_its_limbs():
    for a, b, c, d in product((0, 1, 3, 4, 5, 8191, 8192, 8193), repeat=4):
        assert _more_apparent(a, b, c, d) == (a * a + b * b > c * c + d * d)


def test_a_run_that_goes_past_the_end_of_a_window_sets_no_demand_there():
    for slot, count in product(range(36, 44), range(1, 5)):
        core = meter("qld-2021/14a")  # its window closes at 21:00, as slot 42 begins
        core.add(day("2021-01-01"), slot, [500 if at < 42 else 9000 for at in range(slot, slot + count)])
        assert {demand["quantity"] for demand in core.bill()["demand"]} <= {"0", "1"}


def test_across_months_a_peak_with_more_reactive_energy_need_not_be_the_higher(bills):
    use = {"2021-01-31 12:00": 6000, "2021-02-01 12:00": 3000}
    site = steady_site("2021-01-31", 2, at=use, reactive_import=0)
    site.channels["reactive_import"][48 + 24] = 4000
    body = 'demand = [{ name = "peak", rate = "$1/kVA/day" }]'
    assert bills(body, site, period="quarter")[0].total_cents == 2400  # 12 kVA, not 10, for two days
