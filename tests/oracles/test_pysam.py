"""The core against an outside implementation, on a made-up year."""

import random
from array import array
from datetime import date
from functools import cache

import pytest

from tests.oracles import pysam_bills
from tests.oracles.exact_model import public_holidays
from tests.oracles.pysam_bills import HALF_HOURS, SPLIT_MONTH, YEAR, daily_cents, why_not
from tests.oracles.schedules import PRIMARY
from tests.support.sites import steady_site
from wattle_sim import load_tariff, replay

# The most Wh in a half-hour, by month: from under every threshold and block limit to over them all.
MOST_WH = (400_000, 900, 40_000, 300, 600_000, 9_000, 100_000, 2_000, 250_000, 70_000, 5_000, 12_000)


@cache
def made_up_year():
    numbers = random.Random(1)
    site = steady_site(date(YEAR, 1, 1), 365)
    net = [
        round(MOST_WH[site.start_of(index).month - 1] * (numbers.random() ** 3 - 0.05))
        for index in range(HALF_HOURS)
    ]
    site.channels = {
        "import": array("i", [max(0, wh) for wh in net]),
        "export": array("i", [max(0, -wh) for wh in net]),
    }
    return site


def is_metered(line):
    return line.unit.startswith(("kWh", "kW-")) and not line.label.startswith("Fixed charge")


@pytest.mark.parametrize("terms", [terms for terms in PRIMARY if not why_not(terms)], ids=str)
def test_pysam_agrees_to_within_line_rounding(terms):
    site = made_up_year()
    model = pysam_bills.pysam_model(terms)
    pysam_bills.set_load(model, site.channels["import"], site.channels["export"])
    model.execute()
    no_holidays = {"not_holidays": sorted(public_holidays("VIC"))} if terms.local_clock else {}
    bills = replay(site, load_tariff(terms.id, settings=terms.settings | no_holidays)).bills

    for bill, expected in zip(bills, pysam_bills.monthly_cents(model), strict=True):
        if not (terms.local_clock and bill.first_day.month == SPLIT_MONTH):
            cents = [line.cents for line in bill.lines if is_metered(line)]
            assert sum(cents) == pytest.approx(expected, abs=len(cents) / 2 + 1e-6), bill.first_day

    # Its fixed charge is the same each month, so only the year's can be compared.
    if daily_cents(terms) is not None:
        lines = [line for bill in bills for line in bill.lines if not is_metered(line)]
        cents = [line.cents for line in lines if line.label not in ("GST", "Rounding", "Peak rebates")]
        expected = 100 * sum(model.Outputs.year1_monthly_fixed_with_system)
        assert sum(cents) == pytest.approx(expected, abs=len(cents) / 2 + 1e-6)


def test_only_these_tariffs_are_beyond_pysam():
    expressed = {terms.id for terms in PRIMARY if not why_not(terms)}
    left_out = {}
    for terms in PRIMARY:
        if terms.id not in expressed:
            left_out.setdefault(why_not(terms), []).append(terms.id.partition("/")[2])
    assert {reason: " ".join(keys) for reason, keys in left_out.items()} == {
        "a window on the half-hour": "12a 37",
        "the mean of four days": "14 24",
        "demand in kVA": "50a 51a 51b 51c 51d 52a 52b 52c 53 icc "
        "lvkvatou hvkvatou lvkvatouh hvkvatouh subtkvatou",
        "blocks within a time band": "62 12f",
        "hot days": "lvkwtouh",
        "blocks by the length of stay": "ausnet",
    }
