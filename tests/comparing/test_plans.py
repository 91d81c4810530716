"""`wattle compare --plans`, on made-up plans."""

import json
import shutil

import pytest
from freezegun import freeze_time

from tests.support.sites import nem12_file, steady_site
from tests.tariffs.plans.made_up import controlled, demand, discount, plan, saved, season


def priced(plan_id, cents, **more):
    return plan(season(f"0.{cents}"), plan_id=plan_id, **more)


def where(*included, **more):
    return {"geography": {"distributors": ["Ausgrid"], "includedPostcodes": included, **more}}


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "plans"
    (folder / "more").mkdir(parents=True)
    for body in (
        priced("DEAR", 40, discounts=[discount("0.5", kind="CONDITIONAL")]),
        priced("CHEAP", 20, eligibility=[{"type": "SENIOR_CARD"}]),
        priced("RANGE", 30, data=where("1990-2005")),
        priced("AWAY", 10, data=where("3000")),
        priced("EXCLUDED", 10, data=where("1990-2005", excludedPostcodes=["2000"])),
        priced("SHOP", 10, data={"customerType": "BUSINESS"}),
        priced("ENDED", 10, data={"effectiveTo": "2025-12-30T14:00:00Z"}),
        priced("SOON", 11, data={"effectiveFrom": "2099-01-01T00:00:00Z"}),
        plan(season("0.1", demands=[demand("0.2", days=None)]), plan_id="ASKS"),
        plan(season("0.1", dates="01-01 01-31"), plan_id="FAULTY"),
        {"data": {"planId": "GAS", "fuelType": "GAS"}},
    ):
        saved(folder, body)
    saved(folder / "more", priced("RANGE", 10, data={"lastUpdated": "2024-01-01T00:00:00Z"}))
    (folder / "error.json").write_text('{"errors": [{"title": "Busy"}]}')
    (folder / "notes.txt").write_text("Not a plan")
    return folder


@pytest.fixture
def compare(wattle, tmp_path, folder):
    """On 100 kWh in ten days, unless another site is given."""

    def run(*options, plans=folder, postcode=2000, site=None):
        site = site or steady_site("2025-06-02", 10, 0, {"2025-06-02 12:00": 100_000})
        path = nem12_file(tmp_path / "site.csv", site)
        return wattle("compare", path, "--plans", plans, "--postcode", postcode, *options)

    return run


def found(outcome):
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)["sites"][0]


def totals(outcome):
    return [(each["plan_id"], each["total_cents"]) for each in found(outcome)["ranking"]]


# 100 kWh at each price and $10 of supply, with GST.
RANKED = [("CHEAP", 3300), ("RANGE", 4400), ("DEAR", 5500)]


def test_plans_on_offer_are_ranked_and_the_rest_are_counted(compare):
    outcome = compare("--json")
    assert totals(outcome) == RANKED
    assert [each["conditional_total_cents"] for each in found(outcome)["ranking"]] == [3300, 4400, 2750]
    assert found(outcome)["left_out_counts"] == {
        "not offered in 2000": 2,
        **dict.fromkeys(("for business customers", "no longer on offer", "not yet on offer", "for gas"), 1),
        **dict.fromkeys(("needs a setting", "a fault in its data", "not a readable plan"), 1),
        "another copy of a plan": 1,
    }
    reasons = " ".join(each["reason"] for each in found(outcome)["left_out"])
    assert all(words in reasons for words in ("Busy", "--set demand_days", "no season prices usage on 1 Feb"))


def test_the_best_few_are_shown_with_and_without_conditional_discounts(compare):
    without, with_them = compare("--top", 2).out.split("With conditional discounts")
    assert ("CHEAP" in without, "RANGE" in without, "DEAR" in without) == (True, True, False)
    assert with_them.split("\n")[2].split()[:4] == ["1", "DEAR", "$27.50", "$55.00"]
    assert "Cheapest with nothing under Only for: Made Up Plan RANGE, $44.00" in with_them
    assert "2  not offered in 2000" in with_them


def test_who_and_when_decide_what_is_on_offer(compare):
    assert totals(compare("--json", "--customer", "business")) == [("SHOP", 2200)]
    assert totals(compare("--json", "--offered-on", "2025-12-31"))[0] == ("ENDED", 2200)
    with freeze_time("2099-01-02"):
        assert totals(compare("--json"))[0] == ("SOON", 2310)


def test_a_setting_reaches_the_plans_that_take_it(compare):
    assert totals(compare("--json", "--set", "demand_days=weekdays")) == [("ASKS", 2200), *RANKED]


def test_a_postcode_on_two_networks_is_pointed_out(compare, folder):
    saved(folder, priced("WEST", 10, distributor="Endeavour"))
    assert "more than one network (Ausgrid, Endeavour)" in compare().err
    assert totals(compare("--json", "--distributor", "ausgrid")) == RANKED


def test_a_plans_controlled_load_is_used(compare, folder):
    saved(folder, priced("HEAT", 40, controlledLoad=[controlled("0.10")]))
    # 48 kWh x 10 c and $10 of supply, with GST.
    assert totals(compare("--json", site=steady_site("2025-06-02", 10, 0, controlled=100)))[0] == (
        "HEAT",
        1628,
    )


@pytest.mark.parametrize("kind", ["zip", "gztar", "xztar"])
def test_an_archive_is_read_like_its_folder(compare, folder, tmp_path, kind):
    archive = shutil.make_archive(tmp_path / "packed" / "plans", kind, folder)
    assert totals(compare("--json", plans=archive)) == RANKED
    assert totals(compare("--json", plans=tmp_path / "packed")) == RANKED
    with open(archive, "r+b") as stream:
        stream.truncate(stream.seek(0, 2) * 2 // 3)
    outcome = compare(plans=archive)
    assert (outcome.status, "archive" in outcome.err) == (2, True)


def test_several_cores_give_the_same_ranking(compare, folder):
    for number in range(60):
        saved(folder, priced(f"MORE{number}", 41 + number % 50))
    assert found(compare("--json", "--jobs", 2)) == found(compare("--json", "--jobs", 1))


@pytest.mark.parametrize(
    ("options", "keys", "words"),
    [
        ((), {"postcode": "Sydney"}, "of four digits"),
        ((), {"postcode": 6000}, "every plan was left out: not offered in 6000"),
        ((), {"plans": "no-such-folder"}, "no such folder or archive"),
        ((), {"plans": __file__}, "not a folder, a .json plan, or a whole zip or tar archive"),
        (("--tariff", "qld-2021/11"), {}, "published plans alone"),
        (("--set", "demand_dais=all"), {}, "Did you mean demand_days"),
        (("--set", "conditional_discounts=true"), {}, "both with and without"),
        (("--from", "2030-01-01"), {}, "no data from 2030-01-01"),
        (("--controlled", "qld-2021/3"), {}, "there is no tariff"),
    ],
)
def test_mistakes_are_errors(compare, options, keys, words):
    outcome = compare(*options, **keys)
    assert (outcome.status, words in outcome.err) == (2, True)
