from array import array
from datetime import date

import pytest

from tests.support.sites import steady_site
from wattle_sim import Site, TariffChange, WattleError, load_tariff, replay
from wattle_sim.intervals import MeterRead


def with_quality(site, start, letters):
    site.quality = site.quality[:start] + letters + site.quality[start + len(letters) :]
    return site


def reads_site(*reads):
    reads = tuple(
        MeterRead(name, date.fromisoformat(a), date.fromisoformat(b), wh) for name, a, b, wh in reads
    )
    return Site("TEST000001", reads[0].first_day, reads=reads)


def test_missing_half_hours_are_counted_and_named():
    site = with_quality(steady_site("2021-01-31", 2, at={"2021-02-01 02:00": 70}), 48, b"AANNNEESF")
    result = replay(site, load_tariff("qld-2021/11"))
    january, february = result.bills
    assert (january.incomplete, february.missing_intervals, february.energy_wh["import"]) == (False, 3, 70)
    assert (february.estimated_intervals, february.substituted_intervals) == (2, 2)
    assert "2021-02-01 01:00" in result.warnings[0]
    with pytest.raises(WattleError, match="2021-02-01 01:00"):
        replay(site, load_tariff("qld-2021/11"), strict=True)


def test_a_channel_of_another_length_is_refused_rather_than_cut():
    site = steady_site("2021-01-01", 1)
    site.channels["export"] = array("i", [1] * 96)
    with pytest.raises(WattleError, match="the same whole days"):
        replay(site, load_tariff("qld-2021/11"))


def test_a_missing_day_is_not_a_day_of_no_demand():
    site = with_quality(steady_site("2021-01-01", 2, at={"2021-01-02 15:00": 6500}), 0, b"N" * 48)
    assert replay(site, load_tariff("qld-2021/14")).bills[0].demand[0].quantity == "1"


def test_data_in_a_known_zone_moves_to_the_tariff_s():
    site = steady_site("2019-01-15", 1, at={"2019-01-15 15:00": 4000})
    site.utc_offset_minutes = 600
    tariff = load_tariff("wa-2018/mypower-res-3", settings={"contract_start": "2018-01-01"})
    assert [strike.hour for strike in replay(site, tariff).mypower.strikes] == [13]


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_half_hour_past_the_limit_is_named(runtime, micropython):
    site = steady_site("2021-01-01", 2, at={"2021-01-02 03:30": 22_000_001})
    with pytest.raises(WattleError, match="import at 2021-01-02 03:30 is 22,000,001 Wh"):
        replay(site, load_tariff("qld-2021/11"), runtime=runtime)


def test_reads_are_shared_between_bills_to_the_wh():
    result = replay(reads_site(("import", "2021-01-22", "2021-02-20", 1000)), load_tariff("qld-2021/11"))
    assert [(bill.energy_wh["import"], bill.missing_intervals) for bill in result.bills] == [
        (333, 0),
        (667, 0),
    ]
    assert any("shared between" in note for note in result.notes)


def test_days_between_reads_are_missing():
    site = reads_site(("import", "2021-01-01", "2021-01-10", 5), ("import", "2021-01-13", "2021-01-20", 5))
    result = replay(site, load_tariff("qld-2021/11"))
    assert result.bills[0].missing_intervals == 96
    assert "2 days have no meter read; the first is 2021-01-11" in result.warnings[0]


@pytest.mark.parametrize(
    ("tariff_id", "reason"),
    [("qld-2021/12b", "time-of-use"), ("qld-2021/14a", "demand"), ("wa-2018/mypower-res-3", "allowance")],
)
def test_reads_are_refused_where_the_time_of_use_matters(tariff_id, reason):
    with pytest.raises(WattleError, match=reason):
        replay(reads_site(("import", "2021-01-01", "2021-01-10", 5)), load_tariff(tariff_id))


@pytest.mark.parametrize(
    ("old", "new", "applied", "cents"),
    [
        # At 12 kWh a day, 2012's A2 costs 340.1847 c a day and 2017's 412.5938 c.
        ("wa-2012/a2", "wa-2017/a2", None, 11655),  # 10 days, then 20: 11653.7 c
        ("wa-2012/a2", "wa-2017/a2", date(2017, 6, 21), 10930),  # 20 days, then 10: 10929.6 c
        ("wa-2012/a2", "wa-2017/a2", date(2017, 7, 5), 10205),  # all 30 at the old rates: 10205.5 c
        ("wa-2017/a2", "wa-2012/a2", date(2017, 6, 21), 10930),  # a price cut counts from its own date
    ],
)
def test_a_change_of_rates_within_a_bill_charges_the_lower_result(old, new, applied, cents):
    change = TariffChange(load_tariff(new), date(2017, 6, 11), applied)
    (bill,) = replay(steady_site("2017-06-01", 30, 250), load_tariff(old), change=change).bills
    assert bill.total_cents == cents


def test_a_secondary_tariff_with_nothing_to_bill_is_a_note():
    result = replay(steady_site("2021-01-01", 1, 5), load_tariff("qld-2021/11", controlled="qld-2021/31"))
    assert result.notes == ["there is no controlled load to bill on qld-2021/31"]


def test_strict_takes_whole_days_of_another_zone_as_that_many_days():
    site = steady_site("2021-01-10", 2, 5)
    site.utc_offset_minutes = 660
    (bill,) = replay(site, load_tariff("qld-2021/11"), strict=True).bills
    assert (bill.days, bill.missing_intervals) == (2, 0)


def test_a_passed_annual_limit_is_a_note_and_a_gap_does_not_hide_it():
    site = with_quality(steady_site("2017-07-01", 3, 3000), 48, b"N" * 48)
    site.channels["import"][48:96] = array("i", [0] * 48)
    result = replay(site, load_tariff("wa-2017/l2"))
    assert result.notes == ["this site uses about 52,560 kWh a year; wa-2017/l2 is for less than 50,000 kWh"]
