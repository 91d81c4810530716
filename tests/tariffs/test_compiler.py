import re

import pytest

from tests.support.sites import steady_site
from wattle_sim import WattleError, load_tariff, replay

FLAT = 'usage = [{ rate = "10 c/kWh" }]\n'
PEAK = '{ name = "peak", times = "16:00-21:00", rate = "30 c/kWh" }'
REST = '{ name = "rest", rate = "10 c/kWh" }'


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (f"usage = [{PEAK}]", "usage: there is a gap: no band covers 00:00 on Mon in Jan"),
        (
            f'usage = [{PEAK}, {{ name = "late", days = "sat", times = "20:30-23:00", rate = "1 c/kWh" }}]',
            "usage[1]: late overlaps peak at 20:30 on Sat in Jan",
        ),
        (f'usage = [{REST}, {{ name = "b", rate = "1 c/kWh" }}]', "usage: rest and b overlap"),
        (f"usage = [{PEAK}, {PEAK}]", "usage[1]: the name 'peak' is taken"),
        ('usage = [{ name = "export", rate = "1 c/kWh" }]', "usage[0]: the name 'export' is taken"),
        ('usage = [{ rate = "10.12345 c/kWh" }]', "usage[0].rate: '10.12345 c/kWh' would lose precision"),
        ("usage = [{ rate = 10.5 }]", "usage[0].rate: cannot read the rate '10.5'"),
        ('usage = [{ rate = "10 c/day" }]', "usage[0].rate: cannot read the rate"),
        ('usage = [{ rate = "10,5 c/kWh" }]', "usage[0].rate: cannot read the rate"),
        ('usage = [{ rate = "1 c/kWh", tmies = "" }]', "usage[0]: unknown key `tmies`"),
        (
            f"usage = [{PEAK.replace('16:00', '16:15')}, {REST}]",
            "usage[0].times: 16:15 is not on a half-hour",
        ),
        (f"usage = [{PEAK.replace('times', 'season')}, {REST}]", "usage[0].season: cannot read"),
        (
            'usage = [{ blocks = [{ up_to = "9 kWh/day", rate = "1 c/kWh" }] }]',
            "usage[0].blocks[0]: every block but the last needs `up_to`",
        ),
        (FLAT + 'demand = [{ rate = "$1/kW/month", less = "peak" }]', "demand[0]: there is no demand called"),
        (
            FLAT + 'demand = [{ rate = "$1/kW/month", minimum = "3 kVA" }]',
            "demand[0]: cannot read the amount",
        ),
        (FLAT + 'charges = [{ kind = "weekly" }]', "charges[0].kind: invalid value 'weekly'"),
        (FLAT + 'use = ["mine"]', "use: 'mine' uses itself"),
        ('usage = [{ rate = "{pump} c/kWh" }]', "usage[0].rate: 'pump' is neither a value nor a setting"),
        ('usage = [{ rate = "{1 / 3} c/kWh" }]', "usage[0].rate: 1/3 would lose precision"),
        ('usage = [{ rate = "{1 / 0} c/kWh" }]', "usage[0].rate: cannot work out"),
        ('usage = [{ rate = "{open(1)} c/kWh" }]', "usage[0].rate: 'open(1)' is not allowed"),
    ],
)
def test_a_fault_is_refused_with_its_place(table, body, message):
    path = table(body)
    with pytest.raises(WattleError, match=re.escape(f"{path}: tariffs.mine.{message}")):
        load_tariff(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "is format 2"),
        ("format = 1", "", "has no `format` line"),
        ('"included"', '"yes"', "schedule.gst: invalid value 'yes': choose from included, excluded"),
        ("Sydney", "Sidney", "is not a time zone"),
        ('gst = "included"', "", "needs the key `gst`"),
    ],
)
def test_a_fault_in_the_head(table, old, new, message):
    with pytest.raises(WattleError, match=message):
        load_tariff(table(FLAT, old, new))


def test_workdays_need_to_know_the_holidays(table):
    with pytest.raises(WattleError, match="needs `holidays`"):
        load_tariff(table(f'usage = [{{ name = "a", days = "workdays", rate = "1 c/kWh" }}, {REST}]'))


def test_a_setting_is_required_checked_and_used(table):
    path = table(FLAT + 'charges = [{ kind = "daily", count = "{pumps * 2}", rate = "$1/pump/day" }]')
    for settings, message in [
        ({}, r"needs --set pumps=VALUE \(How many pumps\)"),
        ({"pump": 1}, "no setting 'pump'. Did you mean pumps"),
        ({"pumps": "1.5"}, "pumps: 1.5 is not a whole number"),
        ({"pumps": -1}, "less than the least"),
    ]:
        with pytest.raises(WattleError, match=message):
            load_tariff(path, settings=settings)
    assert replay(steady_site("2021-01-01", 5), load_tariff(path, settings={"pumps": 3})).total_cents == 3000


@pytest.mark.parametrize(
    ("when", "band"),
    [
        # Sydney's clocks went forward at 02:00 EST on 3 October 2021, and back at 02:00 EST on 4 April.
        ("2021-10-03 01:30", "rest"),
        ("2021-10-03 02:00", "sunday"),
        ("2021-04-04 01:30", "rest"),
        ("2021-04-04 02:30", "rest"),
        ("2021-04-04 03:00", "sunday"),
        ("2021-10-03 22:30", "sunday"),
        ("2021-10-03 23:00", "monday"),
    ],
)
def test_local_windows_through_clock_changes(table, when, band):
    sunday = '{ name = "sunday", days = "sun", times = "03:00-24:00", rate = "1 c/kWh" }'
    monday = '{ name = "monday", days = "mon", rate = "1 c/kWh" }'
    tariff = load_tariff(table(f'clock = "local"\nusage = [{sunday}, {monday}, {REST}]'))
    assert replay(steady_site(when[:10], 1, at={when: 7}), tariff).bills[0].registers[band] == 7


def test_a_table_of_several_tariffs_needs_a_name(table):
    path = table(FLAT + '[tariffs.Other]\nuse = ["mine"]\nname = "Other"')
    with pytest.raises(WattleError, match="name one of its tariffs"):
        load_tariff(path)
    assert load_tariff(f"{path}:OTHER").name == "Other"


def test_a_users_table_can_take_a_shipped_secondary_tariff(table):
    tariff = load_tariff(table(FLAT), controlled="qld-2021/31")
    (bill,) = replay(steady_site("2021-01-01", 1, 1000, controlled=1000), tariff).bills
    # Only the Queensland rate excludes GST: 48 x 14.932 c = 717 c, and 72 c on that.
    assert [line.cents for line in bill.lines] == [480, 717, 72]
