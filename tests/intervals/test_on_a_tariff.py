"""From a made-up file to the days and half-hours that a tariff bills."""

import json
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.intervals.made_up import TIMES, channel, day, household, kwh, nem12, pair_sums, solar, table
from wattle_sim import WattleError, load_tariff, replay

DAYS = [household(48, seed) for seed in range(3)]
ALL = DAYS[0] + DAYS[1] + DAYS[2]
MARKET_FILE = nem12(channel(), *(day(14 + n, wh) for n, wh in enumerate(DAYS)))
CITIES = {"+08:00": "Perth", "+09:30": "Adelaide", "+10:00": "Brisbane"}
TABLE = """
format = 1
[schedule]
name = "Made up"
timezone = "Australia/{city}"
gst = "included"
[tariffs.own]
name = "Made up"
usage = [{{ name = "peak", rate = "50 c/kWh", {peak} }}, {{ name = "other", rate = "10 c/kWh" }}]
"""


@pytest.fixture
def tariff(saved):
    def load(offset="+09:30", peak='times = "16:00-21:00"'):
        return load_tariff(str(saved([TABLE.format(city=CITIES[offset], peak=peak)], "own.toml")))

    return load


def peak_wh(first_slot, days=DAYS):
    return sum(sum(wh[first_slot : first_slot + 10]) for wh in days)


def test_market_time_moves_half_an_hour_in_south_australia(read, tariff):
    (bill,) = replay(read(MARKET_FILE), tariff()).bills
    assert (bill.first_day, bill.days, bill.missing_intervals) == (date(2025, 7, 14), 3, 0)
    # 16:00 in Adelaide is 16:30, or slot 33, in market time.
    assert (bill.energy_wh["import"], bill.registers["peak"]) == (sum(ALL), peak_wh(33))


@pytest.mark.parametrize(
    ("lines", "offset"),
    [
        (MARKET_FILE, "+08:00"),
        ([line.replace("TEST000001", "8001000001") for line in MARKET_FILE], "+09:30"),
        (table("Start,kWh", "{a},{v}", values=ALL), "+09:30"),
    ],
)
def test_other_files_and_states_stay_unshifted(read, tariff, lines, offset):
    assert replay(read(lines), tariff(offset)).bills[0].registers["peak"] == peak_wh(32)


SUMMER = table("Start,kWh", "{a:%FT%T}+11:00,{v}", values=ALL, start=datetime(2026, 1, 1))
PERTH = table("Date,Time,ANYTIME (KWH),Billing Status", "{a:%F,%R},{v},Billed", values=ALL)
WESTERN_POWER = ["100,NEM12,202508010900,WPNTKS,WPNTKS", *MARKET_FILE[1:]]


@pytest.mark.parametrize("form", ["csv", "nem12"])
@pytest.mark.parametrize(
    ("lines", "offset"),
    [(MARKET_FILE, "+09:30"), (SUMMER, "+10:00"), (PERTH, "+08:00"), (WESTERN_POWER, "+08:00")],
)
def test_a_converted_file_bills_as_the_original_does(read, saved, wattle, tariff, lines, offset, form):
    converted = wattle("convert", saved(lines), "--to", form).out.encode()
    assert replay(read(converted), tariff(offset)).bills == replay(read(lines), tariff(offset)).bills


@pytest.mark.parametrize(
    ("lines", "offset", "first_day", "slot"),
    [
        (SUMMER, "+10:00", date(2026, 1, 1), 34),
        (SUMMER, "+08:00", date(2026, 1, 1), 38),
        (PERTH, "+10:00", date(2025, 7, 14), 28),
        (table("Start,kWh", "{a:%FT%T}Z,{v}", values=ALL), "+10:00", date(2025, 7, 14), 12),
    ],
)
def test_whole_days_of_another_clock_are_that_many_days(read, tariff, lines, offset, first_day, slot):
    site = read(lines)
    for dates in ({}, {"first_day": first_day, "last_day": first_day.replace(day=first_day.day + 2)}):
        result = replay(site, tariff(offset), strict=True, **dates)
        (bill,) = result.bills
        assert (bill.first_day, bill.days, result.warnings) == (first_day, 3, [])
        assert (bill.energy_wh["import"], bill.registers["peak"]) == (sum(ALL), peak_wh(slot))


def test_dates_within_such_a_file(read, tariff):
    site, brisbane = read(SUMMER), tariff("+10:00")
    (start,) = replay(site, brisbane, last_day=date(2026, 1, 2)).bills
    assert (start.days, start.energy_wh["import"], start.missing_intervals) == (2, sum(ALL[:96]), 0)
    (middle,) = replay(site, brisbane, first_day=date(2026, 1, 2), last_day=date(2026, 1, 2)).bills
    assert middle.energy_wh["import"] == sum(ALL[50:98])


def test_the_overhang_keeps_its_band(read, tariff):
    """It is the last hour of Wednesday 31 December. The far end is a Saturday, which has no peak."""
    (bill,) = replay(read(SUMMER), tariff("+10:00", 'times = "23:00-24:00", days = "weekdays"')).bills
    assert (bill.days, bill.registers["peak"]) == (3, sum(wh[0] + wh[1] for wh in DAYS))


@pytest.mark.parametrize(("month", "number", "offsets"), [(4, 5, (11, 10)), (10, 4, (10, 11))])
def test_days_across_a_clock_change(read, tariff, month, number, offsets):
    values = household(144 + 2 * (offsets[0] - offsets[1]))
    zone = ZoneInfo("Australia/Sydney")
    start = datetime(2025, month, number, tzinfo=zone).timestamp()
    rows = (
        f"{datetime.fromtimestamp(start + 1800 * n, zone).isoformat()},{wh}" for n, wh in enumerate(values)
    )
    (bill,) = replay(read(["Start,Wh", *rows]), tariff("+10:00")).bills
    assert (bill.days, bill.energy_wh["import"]) == (3, sum(values))


HOURS = pair_sums(ALL)
HOURLY = {
    "starts": table("Time,kWh", "{a},{v}", values=HOURS, minutes=60),
    "ends": table("Time,kWh", "{b},{v}", values=HOURS, minutes=60),
    "ranges in kW": table("From,To,kW", "{a},{b},{v}", values=HOURS, minutes=60),
    "from 0": table("Date,Hour,kWh", "{a:%F},{a.hour},{v}", values=HOURS, minutes=60),
    "totals": table(
        "Time,kWh", "{a},{v}", values=[9_000_000 + sum(HOURS[:n]) for n in range(73)], minutes=60
    ),
    "wide": [
        "Date," + ",".join(TIMES[::2]),
        *(f"{14 + n}/07/2025,{kwh(pair_sums(DAYS[n]))}" for n in range(3)),
    ],
    "nem12": nem12(channel(minutes=60), *(day(14 + n, pair_sums(wh)) for n, wh in enumerate(DAYS))),
}


@pytest.mark.parametrize("layout", HOURLY)
def test_hours_bill_unless_a_band_changes_within_one(read, tariff, layout):
    site = read(HOURLY[layout])
    (bill,) = replay(site, tariff("+10:00")).bills
    assert (bill.energy_wh["import"], bill.registers["peak"], bill.incomplete) == (
        sum(ALL),
        peak_wh(32),
        False,
    )
    with pytest.raises(WattleError, match=r"hourly.*half-way through"):
        replay(site, tariff("+10:00", 'times = "16:30-20:30"'))


@pytest.mark.parametrize(
    "tariff_id", ["qld-2021/11", "qld-2021/12b", "wa-2018/mypower-res-1.5", "ue-2012/tod"]
)
def test_hours_give_the_bill_that_their_half_hours_give(read, tariff_id):
    tariff, start = load_tariff(tariff_id), datetime(2021, 1, 1)
    values = household(48 * 20)
    hours, halves = (
        replay(read(table("Start,kWh", "{a},{v}", values=wh, start=start, minutes=minutes)), tariff).bills[0]
        for wh, minutes in ((pair_sums(values), 60), (values, 30))
    )
    assert (hours.lines, hours.strikes) == (halves.lines, halves.strikes)


@pytest.mark.parametrize("form", [None, "csv", "nem12"])
def test_hours_never_set_a_half_hour_s_demand(read, saved, wattle, form):
    lines = HOURLY["starts"]
    site = read(wattle("convert", saved(lines), "--to", form).out.encode() if form else lines)
    with pytest.raises(WattleError, match=r"hourly.*demand"):
        replay(site, load_tariff("qld-2021/41"))


@pytest.mark.parametrize(
    ("values", "tariff_id", "sign"),
    [
        ([wh * 1000 for wh in ALL], "qld-2021/11", "more than a home can draw"),
        ([wh * 10_000 for wh in ALL], "qld-2021/20", "more than a site on this tariff"),
        ([30_000] * 48, "qld-2021/11", "1,440 kWh a day"),
        (list(range(1, 145)), "qld-2021/11", "never falls"),
        (solar(96), "qld-2021/11", "as solar export is"),
        (ALL, "qld-2021/11", None),
        ([wh * 10_000 for wh in ALL], "qld-2021/46", None),
    ],
)
def test_a_load_that_no_such_site_has_gets_a_warning(read, values, tariff_id, sign):
    days = (day(1 + at // 48, values[at : at + 48]) for at in range(0, len(values), 48))
    warnings = replay(read([channel(), *days]), load_tariff(tariff_id)).warnings
    assert [sign in warning for warning in warnings] == ([True] if sign else [])


def test_every_command_gets_the_same_readings(wattle, saved, tmp_path):
    path, options = saved(SUMMER[:49]), ("--tariff", "qld-2021/11", "--json")
    billed, simulated = (
        json.loads(wattle(command, path, *options).out)["sites"][0]["bills"]
        for command in ("bill", "simulate")
    )
    assert (billed, billed[0]["days"], billed[0]["energy_wh"]["import"]) == (simulated, 1, sum(DAYS[0]))
    hourly = saved(HOURLY["starts"])
    for command in (["simulate"], ["report", "--output", tmp_path / "page.html"]):
        assert "hourly" in wattle(*command, hourly, "--tariff", "qld-2021/41").err
