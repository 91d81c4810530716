import json

import pytest

from tests.support.fleets import FLAT_TABLE, flat_site
from tests.support.sites import nem12_file, steady_site
from tests.tariffs.plans.made_up import with_two_circuits


@pytest.fixture
def compare(wattle, tmp_path):
    return lambda site, *options: wattle("compare", nem12_file(tmp_path / "site.csv", site), *options)


@pytest.fixture
def compared(compare):
    def run(site, *options):
        outcome = compare(site, *options, "--json")
        assert outcome.status == 0, outcome.err
        (found,) = json.loads(outcome.out)["sites"]
        return found | {
            "ranked": {each["tariff"]: each for each in found["ranking"]},
            "why": {each["tariff"]: each["reason"] for each in found["left_out"]},
        }

    return run


def home():
    """120 kWh in ten autumn days."""
    return steady_site("2021-03-01", 10, 250)


def peak_period(strike_days):
    """All 151 days of it, with 2.1 kWh in one peak hour of some days in February."""
    return steady_site("2018-12-01", 151, 100, {f"2019-02-{day:02} 17:00": 2000 for day in strike_days})


def test_named_tariffs_are_ranked_by_their_bills(compared):
    found = compared(home(), "--tariff", "qld-2021/11", "--tariff", "QLD-2021/12A", "--tariff", "qld-2021/11")
    # 12A: 120 x 19.084 c + 10 x 75.091 c = $22.90 + $7.51, and $3.04 GST. 11: $26.11 + $9.07, and $3.52.
    assert [(each["tariff"], each["total_cents"]) for each in found["ranking"]] == [
        ("qld-2021/12a", 3345),
        ("qld-2021/11", 3870),
    ]
    assert found["picks"] == {"residential": "qld-2021/12a"}


def test_every_tariff_of_a_schedule_is_ranked_or_explained(compared, wattle):
    found = compared(home(), "--schedule", "qld-2021")
    listed = {word for word in wattle("tariffs").out.split() if word.startswith("qld-2021/")}
    assert sorted([*found["ranked"], *found["why"]]) == sorted(listed)
    for key, words in {"31": "secondary", "91": "unmetered", "66": "--set motor_kw", "51a": "--set"}.items():
        assert words in found["why"][f"qld-2021/{key}"]
    assert found["ranked"]["qld-2021/21"]["barriers"] == ["obsolete"]
    assert compared(home(), "--tariff", "qld-2021") == found


def test_a_household_is_not_offered_what_it_cannot_have(compared):
    found = compared(home(), "--schedule", "wa-2017")
    # C2, for community bodies, has the lowest rates. L2 is the ordinary business tariff.
    assert found["ranking"][0]["tariff"] == "wa-2017/c2"
    assert found["picks"] == {"residential": "wa-2017/a2", "business": "wa-2017/l2"}
    only_homes = compared(home(), "--schedule", "wa-2017", "--customer", "residential")
    assert (list(only_homes["picks"]), only_homes["why"]["wa-2017/l2"]) == (
        ["residential"],
        "for business customers",
    )


def test_what_the_load_rules_out_is_explained(compared):
    found = compared(
        steady_site("2012-06-01", 2, 250), "--schedule", "ue-2012", "--controlled", "ue-2012/lvded"
    )
    assert "ue-2012/lvs1r" in found["ranked"]
    assert "only available with lvs1r" in found["why"]["ue-2012/tod"]
    found = compared(steady_site("2012-06-01", 2, 250), "--schedule", "ue-2012")
    assert "kVA" in found["why"]["ue-2012/lvkvatou"]
    # 12 kWh a day.
    assert "about 4,380 kWh a year; it is for 20,000 kWh or more" in found["why"]["ue-2012/lvm1r"]


def test_a_named_tariff_outside_its_limit_is_ranked_but_not_picked(compared):
    found = compared(home(), "--tariff", "wa-2017/l4")
    assert (found["ranking"][0]["barriers"], found["picks"]) == (
        ["outside its annual limit"],
        {"business": None},
    )


def test_rebates_paid_count_towards_the_ranking(compared):
    found = compared(peak_period((4, 5, 6)), "--schedule", "wa-2018", "--customer", "residential")
    small, next_up = (found["ranked"][f"wa-2018/mypower-res-{size}"] for size in ("1.5", "3"))
    assert (len(small["mypower"]["strikes"]), small["mypower"]["paid_cents"]) == (3, 0)
    assert (next_up["mypower"]["strikes"], next_up["mypower"]["paid_cents"]) == ([], 30000)
    assert small["mypower"]["eligible"]
    # $300 of rebates outweighs 151 days at $1.18 more.
    assert found["picks"] == {"residential": "wa-2018/mypower-res-3"}


def test_rebates_at_stake_are_shown_and_can_change_the_pick(compare):
    # 90 days at $1.18 more is $106, and 90/151 of $300 is $179.
    options = ("--schedule", "wa-2018", "--customer", "residential", "--to", "2019-02-28")
    outcome = compare(peak_period((4, 5, 6)), *options)
    assert "that stays eligible: wa-2018/mypower-res-1.5," in outcome.out
    assert outcome.out.splitlines()[4].split()[4:7] == ["0", "$0.00", "$300.00"]
    assert "wa-2018/mypower-res-3 would be cheaper" in outcome.err
    assert (
        "eligible: wa-2018/mypower-res-3," in compare(peak_period((4, 5, 6)), *options, "--close-account").out
    )


def test_a_fourth_strike_rules_out_the_cheapest_plan(compared):
    found = compared(peak_period((4, 5, 6, 7)), "--schedule", "wa-2018", "--to", "2019-02-28")
    assert (found["ranking"][0]["tariff"], found["ranking"][0]["barriers"]) == (
        "wa-2018/mypower-res-1.5",
        ["too many strikes"],
    )
    assert found["picks"]["residential"] == "wa-2018/mypower-res-3"


def test_eligibility_is_not_claimed_without_peak_days(compare):
    assert "cannot show whether" in compare(steady_site("2019-06-01", 3, 100), "--schedule", "wa-2018").err


def test_eligibility_on_a_short_file_comes_with_a_caution(compare):
    assert (
        "covers 3 days, not a year" in compare(steady_site("2019-01-14", 3, 100), "--schedule", "wa-2018").err
    )


def test_each_tariff_gets_the_facts_that_it_takes(compared):
    found = compared(home(), "--tariff", "wa-2017/a2", "--tariff", "wa-2017/d2", "--set", "beds=5")
    assert len(found["ranking"]) == 2


def test_a_users_table_is_compared_with_ours(compared, tmp_path):
    table = tmp_path / "mine.toml"
    table.write_text(FLAT_TABLE + '[tariffs.cheap]\nname = "Cheap"\nusage = [{ rate = "1 c/kWh" }]\n')
    found = compared(home(), "--tariff", table, "--tariff", "qld-2021/11")
    assert [each["total_cents"] for each in found["ranking"]] == [120, 3870, 12000]


def test_each_site_of_a_file_is_compared(wattle, tmp_path):
    path = nem12_file(tmp_path / "two.csv", flat_site(1), flat_site(2))
    assert wattle("compare", path, "--tariff", "qld-2021/11").out.count("Cheapest for a residential") == 2


def test_one_unreadable_site_does_not_stop_the_rest(wattle, tmp_path):
    path = nem12_file(tmp_path / "three.csv", flat_site(1), flat_site(2), flat_site(3))
    path.write_text(path.read_text().replace("0.050", "lots", 1))
    outcome = wattle("compare", path, "--tariff", "qld-2021/11", "--json")
    shown = json.loads(outcome.out)
    assert [each["nmi"] for each in shown["sites"]] == ["SITE000001", "SITE000003"]
    assert (outcome.status, shown["errors"][0]["nmi"], "lots" in outcome.err) == (2, "SITE000002", True)


def hot_water():
    """120 kWh of general use and 48 of controlled load."""
    return steady_site("2021-03-01", 10, 250, controlled=100)


def test_each_primary_is_tried_with_each_secondary_that_it_allows(compared):
    named = [part for key in ("12a", "24", "31", "33") for part in ("--tariff", f"qld-2021/{key}")]
    found = compared(hot_water(), *named)
    totals = {
        (each["tariff"][9:], (each["controlled"] or "")[9:]): each["total_cents"] for each in found["ranking"]
    }
    # The schedule forbids 24 with 33.
    assert sorted(totals) == [("12a", ""), ("12a", "31"), ("12a", "33"), ("24", ""), ("24", "31"), ("33", "")]
    # $22.90 + $7.51 as before, 48 kWh x 14.932 c = $7.17, and $3.76 GST.
    assert totals["12a", "31"] == 4134
    assert found["picks"]["residential"] == "qld-2021/12a"
    assert found["picked_secondaries"]["residential"] == ["qld-2021/31"]
    assert len(compared(home(), *named)["ranking"]) == 3


def test_two_circuits_may_each_have_a_secondary(wattle, tmp_path):
    first, second = steady_site("2021-03-01", 10, 250, controlled=75), steady_site("2021-03-01", 10, 25)
    path = with_two_circuits(tmp_path / "site.csv", first, second.channels["import"])
    named = [part for key in ("11", "31", "33") for part in ("--tariff", f"qld-2021/{key}")]
    (found,) = json.loads(wattle("compare", path, *named, "--json").out)["sites"]
    totals = {(each["controlled"], each["controlled_2"]): each["total_cents"] for each in found["ranking"]}
    # $26.11 + $9.07, 36 kWh x 14.932 c = $5.38, 12 kWh x 16.331 c = $1.96, and $4.25 GST.
    assert totals["qld-2021/31", "qld-2021/33"] == 4677


def test_the_real_hot_water_household_is_offered_a_pair(wattle, shared):
    outcome = wattle(
        "compare",
        shared / "households" / "hot-water.csv",
        "--schedule",
        "qld-2021",
        "--customer",
        "residential",
    )
    assert "residential customer: qld-2021/12a with qld-2021/31, $1,431.29" in outcome.out


def test_extra_is_measured_from_the_pick(compare):
    rows = compare(
        home(), "--tariff", "qld-2021/33", "--tariff", "qld-2021/11", "--tariff", "qld-2021/12a"
    ).out
    # 33 is barred: 120 kWh x 16.331 c and GST is $21.56, against 12A's $33.45 and 11's $38.70.
    extras = [row.split()[3] for row in rows.splitlines()[3:6]]
    assert extras == ["-$11.89", "Residential", "+$5.25"]


def test_business_tariffs_are_shown_only_when_asked_for(compare):
    table, left_out = compare(home(), "--schedule", "qld-2021").out.split("Left out")
    assert ("business" in table, "see --customer business" in left_out) == (False, True)
    for options in (("--customer", "business"), ("--tariff", "qld-2021/20")):
        assert "qld-2021/20 " in compare(home(), "--schedule", "qld-2021", *options).out.split("Left out")[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "say what to compare"),
        (("--schedule", "qld"), "there is no schedule 'qld'"),
        (("--tariff", "qld-2021/1"), "there is no tariff"),
        (("--schedule", "wa-2017", "--controlled", "qld-2021/3"), "there is no tariff"),
        (("--schedule", "wa-2017", "--set", "bedz=2"), "has no setting 'bedz'"),
        (("--schedule", "wa-2017", "--set", "beds=many"), "setting beds"),
        (("--schedule", "wa-2017", "--from", "2030-01-01"), "no data from 2030-01-01"),
        (("--tariff", "qld-2021/31"), "every tariff was left out"),
    ],
)
def test_mistakes_are_errors(compare, options, words):
    outcome = compare(home(), *options)
    assert (outcome.status, words in outcome.err) == (2, True)
