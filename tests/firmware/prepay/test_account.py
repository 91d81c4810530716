from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import holidays
import pytest

from wattle.core.tariff import Tariff
from wattle.prepay.account import Account, is_friendly
from wattle_sim import load_tariff
from wattle_sim.days import day_of
from wattle_sim.provision.prepay_settings import settings

MONDAY = day_of(date(2021, 3, 1))


def account_with(cents, **section):
    account = Account(settings({"notice_hours": 0, **section}, "test"))
    account.added_cents = cents
    account.follow(0, MONDAY)
    return account


def timetable(tariff_id, year):
    image = load_tariff(tariff_id).image(date(year, 1, 1), date(year, 12, 31), full_calendar=True)
    return Tariff(image).timetable


@pytest.mark.parametrize(
    ("tariff_id", "zone", "state", "year"),
    [("qld-2021/11", "Australia/Brisbane", "QLD", 2021), ("ue-2012/tod", "Australia/Melbourne", "VIC", 2012)],
)
def test_friendly_hours_follow_the_local_clock_and_holidays_all_year(tariff_id, zone, state, year):
    table, defaults, days_off = timetable(tariff_id, year), settings({}, ""), holidays.AU(subdiv=state)
    midnight = datetime.fromisoformat(f"{year}-01-01T00:00+10:00")
    for step in range(364 * 48):
        local = (midnight + timedelta(minutes=30 * step)).astimezone(ZoneInfo(zone))
        expected = not 9 <= local.hour < 16 or local.weekday() > 4 or local.date() in days_off
        assert is_friendly(defaults, table, day_of(midnight.date()) * 48 + step) == expected, local


def test_a_day_beyond_the_calendar_is_taken_for_a_holiday():
    table, noon = timetable("qld-2021/11", 2021), day_of(date(2022, 3, 1)) * 48 + 24
    assert is_friendly(settings({}, ""), table, noon)
    assert not is_friendly(settings({"friendly_days": "weekends"}, ""), table, noon)


def test_emergency_credit_is_offered_when_low_and_only_while_it_would_help():
    offered = [account_with(cents).offers_emergency() for cents in (501, 500, -1999, -2000)]
    assert offered == [False, True, True, False]
    assert not account_with(100, emergency_credit=0).offers_emergency()


def test_a_top_up_repays_emergency_credit_before_debt():
    account = account_with(0, debt=100, debt_percent=25)
    account.in_emergency = True
    account.follow(1800, MONDAY)
    account.top_up(1000)
    assert (account.balance_cents(), account.recovered_cents, account.in_emergency) == (-800, 0, True)
    account.top_up(1000)  # a quarter is $2.50, but only $2 is left after the $8
    assert (account.balance_cents(), account.recovered_cents, account.in_emergency) == (0, 200, True)
    account.top_up(1003)
    assert account.recovered_cents == 200 + 250


def test_debt_recovery_keeps_to_the_weekly_cap_and_to_what_is_owed():
    account = account_with(10_000, debt=12, debt_per_day=1, debt_percent=50, debt_weekly_cap=5)
    account.top_up(400)
    recovered = []
    for day in range(1, 17):
        account.follow(0, MONDAY + day)
        recovered.append(account.recovered_cents // 100)
    assert recovered == [4, 5, 5, 5, 5, 5, 6, 7, 8, 9, 10, 10, 10, 11, 12, 12]


def test_daily_debt_accrues_through_an_outage_but_stops_at_zero():
    account = account_with(450, debt=100, debt_per_day=1)
    account.follow(0, MONDAY + 2)
    assert account.recovered_cents == 300
    account.follow(0, MONDAY + 30)
    assert (account.recovered_cents, account.balance_cents()) == (450, 0)


def test_the_limit_may_be_reached_but_not_passed():
    account = account_with(9000, balance_limit=100)
    assert not account.top_up(1001)
    assert account.top_up(1000)
    assert account.balance_cents() == 10_000


def test_days_left_come_from_the_last_seven_whole_days():
    account = account_with(10_000)
    account.follow(100, MONDAY + 1)
    assert account.days_left() is None
    account.follow(2100, MONDAY + 2)
    assert account.days_left() == 7900 // 2000
    for day in range(1, 8):
        account.follow(2100 + 300 * day, MONDAY + 2 + day)
    assert account.days_left() == 5800 // 300
    account.follow(4200 - 1000, MONDAY + 10)  # a rebate
    assert account.days_left() == 6800 * 7 // (6 * 300)


def test_days_without_supply_do_not_flatter_the_estimate():
    account = account_with(1000)
    for day, running_cents in enumerate((200, 600, 1000), 1):
        account.follow(running_cents, MONDAY + day)
    account.review_supply(may_cut=True)
    for day in range(1, 10):
        account.follow(1000 + 100 * day, MONDAY + 3 + day)  # supply charges alone
    account.top_up(900 + 4000)
    assert account.days_left() == 4000 // 400


def test_a_bill_that_falls_arms_supply_and_one_that_rises_disarms_it():
    account, states = account_with(1000), []
    for running_cents, may_cut in ((999, True), (1000, False), (1000, True), (900, True), (1100, False)):
        account.follow(running_cents, MONDAY)
        account.review_supply(may_cut)
        states.append(account.supply)
    assert states == ["on", "on", "off", "armed", "off"]


def test_life_support_restores_and_keeps_supply():
    account = account_with(-50_000, life_support=True)
    account.supply = "off"
    account.review_supply(may_cut=True)
    assert account.supply == "on"
