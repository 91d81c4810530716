"""`tariffs`, `quote`, and `bill` on one file."""

import json
import re
from pathlib import Path

import pytest

from tests.support.sites import nem12_file, steady_site
from wattle_sim.tariffs.tables import listings

GUIDE = (Path(__file__).parents[2] / "docs" / "guides" / "test-a-tariff.md").read_text(encoding="utf-8")
GUIDE_TABLE = re.search(r"```toml.*?\n(.*?)```", GUIDE, re.S)[1]


def no_floats(text):
    raise AssertionError(f"a float in the JSON: {text}")


@pytest.fixture
def january(tmp_path):
    return nem12_file(
        tmp_path / "usage.csv", steady_site("2019-01-01", 31, 250, at={"2019-01-17 15:30": 2800})
    )


def test_a_bill_reads_like_a_real_one(wattle, january):
    done = wattle("bill", january, "--tariff", "wa-2018/mypower-res-3")
    rows = [" ".join(row.split()) for row in done.out.splitlines()]
    # 374.55 kWh x 9.9703 c = 3734.38 c; 31 x 301.7641 c = 9354.69 c; 13089 c to the nearest 5
    assert {
        "Usage 374.550 kWh 9.9703 c $37.34",
        "Supply charge 31 days $3.017641 $93.55",
        "Total $130.90",
    } < set(rows)
    assert "Strike on Thu 17 Jan 2019: 3.050 kWh in 15:00-16:00" in rows


def test_json_has_no_floats_and_a_site_file_gives_way_to_set(wattle, january, tmp_path):
    site_file = tmp_path / "site.toml"
    site_file.write_text("format = 1\nemergency_days = [2019-01-17, 2019-01-18]\n")
    arguments = ["bill", january, "--tariff", "wa-2018/mypower-res-3", "--site", site_file, "--json"]
    for extra, strikes in (([], []), (["--set", "emergency_days="], ["2019-01-17"])):
        (site,) = json.loads(wattle(*arguments, *extra).out, parse_float=no_floats)["sites"]
        assert (site["mypower"]["strikes"], site["bills"][0]["to"]) == (strikes, "2019-01-31")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--tariff wa-2017/a2 --set beds=3", "Its settings are: dwellings"),
        ("--tariff wa-2017/a2 --set dwellings", "write it like"),
        ("--tariff wa-2017/a2 --from 1/2/2019", "not a date"),
        ("--tariff wa-2017/a2 --from 2020-01-01", "no data from 2020-01-01"),
        ("--tariff wa-2017/a2 --fee reconnection@2020-01-01", "outside the days billed"),
        ("--tariff wa-2017/a2 --change-on 2019-01-05", "needs both"),
        ("--tariff wa-2017/a2 --site nowhere.toml", "nowhere.toml"),
        ("--tariff wa-2017/z.01", "wattle quote"),
    ],
)
def test_a_mistake_is_status_2(wattle, january, arguments, message):
    done = wattle("bill", january, *arguments.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(
    ("arguments", "cents"),
    [
        ("vic-caravan-2016/ausnet --days 21 --kwh 300", 11575),  # 2795 + 234 x 28.49 + 66 x 32.021
        ("wa-2017/z.01 --days 10 --set count=2 --fee meter-reading", 3045),  # 20 x 37.1271 + 2300
        ("wa-2018/mypower-res-3 --days 10 --kwh 100", 4015),  # 3018 + 997
        # 10 x 90.676, 100 x 21.756, 50 x 14.932, and GST on 3830
        ("qld-2021/11 --controlled qld-2021/31 --days 10 --kwh 100 --controlled-kwh 50", 4213),
        # 3 x 75.091, 10 x 55.966 on the two summer days, and GST on 785
        ("qld-2021/12a --from 2021-02-27 --days 3 --band peak=10", 864),
    ],
)
def test_quote(wattle, arguments, cents):
    bill = json.loads(wattle("quote", "--json", "--tariff", *arguments.split()).out)
    assert (bill["total_cents"], bill["missing_intervals"]) == (cents, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("qld-2021/11 --days 1 --kwh -1", "negative"),
        ("qld-2021/11 --days 1 --kwh 1.0001", "precision"),
        ("qld-2021/11 --days 1 --kwh 1,5", "not a number"),
        ("qld-2021/11 --days 1 --kwh 999999999", "outside the meter's range"),
        ("qld-2021/11 --days 99999999", "1970 to 2148"),
        ("qld-2021/12b --days 1 --kwh 1", "time-of-use"),
        ("qld-2021/12b --days 1 --band evening=1", "its bands are peak, day, night"),
        ("qld-2021/12a --days 1 --from 2021-06-01 --band peak=1", "no peak time"),
        (
            "wa-2017/overdue-interest --days 9 --set amount=2000 --set cash_rates=2017-07-02:1.5",
            "no interest rate",
        ),
    ],
)
def test_a_quote_that_cannot_be_made(wattle, arguments, message):
    done = wattle("quote", "--tariff", *arguments.split())
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dwellings = 1.5", "setting dwellings: 1.5 is not a whole number"),
        ("beds = 4", "wa-2017/a2 has no setting 'beds'"),
        ("format = 2", "format is 2"),
        ("", "the site file is empty"),
    ],
)
def test_a_fault_in_a_site_file_names_it(wattle, tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text)
    done = wattle("quote", "--tariff", "wa-2017/a2", "--days", 1, "--site", tmp_path / "site.toml")
    assert f"site.toml: {message}" in done.err


def test_every_tariff_is_listed_and_explained(wattle):
    listed = [tariff["id"] for tariff in json.loads(wattle("tariffs", "--json").out)["tariffs"]]
    assert sorted(listed) == sorted(listing.id for listing in listings())
    assert set(listed) < set(wattle("tariffs").out.split())
    for tariff_id in listed:
        done = wattle("tariffs", tariff_id)
        assert (done.status, "Source: " in done.out, "Rates" in done.out) == (0, True, True), done.err


def test_the_picture_of_a_week(wattle):
    out = wattle("tariffs", "qld-2021/22b").out
    assert "Fri     " + "." * 18 + "D" * 14 + "P" * 10 + "." * 6 in out
    assert "Sat     " + "." * 18 + "D" * 14 + "." * 16 in out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('rate = "5 c/kWh"', 'when = "1 > 2"', "needs the key `rate`"),
        ("[schedule]", '[fees.late]\nkind = "once"\n[schedule]', "fees.late.charge: needs the key"),
    ],
)
def test_explaining_a_table_checks_the_parts_not_in_use(wattle, tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(GUIDE_TABLE.replace(old, new))
    assert message in wattle("tariffs", tmp_path / "mine.toml").err


def test_a_table_is_explained_before_its_window_is_set(wattle, tmp_path):
    asking = 'demand = [{ times = "{window}", rate = "9 c/kW/day" }]\nclock ='
    setting = '[settings]\nwindow = { type = "text", help = "The demand window" }'
    (tmp_path / "mine.toml").write_text(GUIDE_TABLE.replace("clock =", asking) + setting)
    assert "The demand window (text; required)" in wattle("tariffs", tmp_path / "mine.toml").out


def test_text_in_a_table_stays_text(wattle, tmp_path):
    path = tmp_path / "odd.toml"
    path.write_text(GUIDE_TABLE.replace("Home time", r"\u001b[2J [red]"))
    assert r"\x1b[2J [red]" in wattle("tariffs", path).out
