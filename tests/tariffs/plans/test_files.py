"""A plan's file as people and programs save it, files that are not plans, and plans through the commands."""

import copy
import csv
import json
import random

import pytest

from tests.support.sites import nem12_file, random_site, steady_site
from tests.tariffs.plans.made_up import (
    SHAPES,
    demand,
    discount,
    feed_in,
    plan,
    saved,
    season,
    with_two_circuits,
)
from wattle_sim import WattleError, load_tariff, replay
from wattle_sim.tariffs.plans import plan_table
from wattle_sim.tariffs.plans.documents import parse_plan
from wattle_sim.tariffs.plans.translation import translated
from wattle_sim.tariffs.tables import listing_of

BODY = plan(season(("0.3125", 11), "0.4"), data={"displayName": "Café"})
TEXT = json.dumps(BODY, indent=2, ensure_ascii=False)
AS_NUMBERS = TEXT.replace('"0.3125"', "3.125e-1").replace('"1.00"', "1").replace('"2000"', "2000")
WITH_NULLS = TEXT.replace('"timeZone"', '"discounts": null, "fees": null, "timeZone"')


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("  ", "\u00a0 ").encode(),
        json.dumps(BODY, sort_keys=True).encode(),
        json.dumps(BODY["data"]).encode(),
        json.dumps([BODY]).encode(),
        AS_NUMBERS.encode(),
        WITH_NULLS.encode(),
    ],
    ids=range(11),
)
def test_a_plan_saved_again_is_the_same_plan(tmp_path, content):
    (tmp_path / "again.JSON").write_bytes(content)
    assert plan_table(tmp_path / "again.JSON") == plan_table(saved(tmp_path, BODY))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "the file is empty"),
        (TEXT[:300], "not valid JSON"),
        (TEXT.replace("0.3125", "\\ud800"), "half of a character"),
        ("<!doctype html>", "a web page"),
        ("[" * 100_000, "nested too deeply"),
        ('{"name": "wattle"}', "no data.planId"),
        ("7", "no data.planId"),
        ('{"data": {"planId": "G", "fuelType": "GAS", "gasContract": {}}}', "a gas plan"),
        ('{"data": {"planId": "S", "fuelType": "ELECTRICITY"}}', "a plan's summary"),
        ('{"data": {"plans": []}, "meta": {}}', "a list of plans"),
        (json.dumps([BODY, BODY]), "a list of plans"),
        (
            '{"errors": [{"title": "Unsupported Version", "detail": "x-v"}]}',
            "error, not a plan: Unsupported Version",
        ),
        ('{"message": "Too Many Requests"}', "Too Many Requests"),
        # PowerShell's ConvertTo-Json, at its default depth
        (
            '{"data": {"planId": "P", "electricityContract": {"tariffPeriod": ""}}}',
            "tariffPeriod: expected `array`",
        ),
    ],
    ids=range(14),
)
def test_what_is_not_a_plan_is_a_clear_error(wattle, tmp_path, content, words):
    (tmp_path / "other.json").write_text(content)
    outcome = wattle("tariffs", tmp_path / "other.json")
    assert (outcome.status, "other.json: " in outcome.err, words in outcome.err) == (2, True, True)


def places(value):
    for key in range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ():
        yield value, key
        yield from places(value[key])


@pytest.mark.parametrize("rounds", [15, pytest.param(400, marks=pytest.mark.sweep)])
def test_a_damaged_plan_bills_or_is_refused(rounds):
    numbers = random.Random(rounds)
    junk = [
        None,
        "",
        "{x}",
        "-1",
        "1e9",
        "0.0000001",
        "999999999",
        "24:00",
        0,
        -5,
        1.5,
        True,
        [],
        {},
        [{}],
        "02-29",
    ]
    site, billed = steady_site("2025-10-04", 2, 700, export=300, controlled=200), 0
    for body in map(copy.deepcopy, list(SHAPES.values()) * rounds):
        holder, key = numbers.choice(list(places(body["data"])))
        holder[key] = numbers.choice(junk)
        try:
            replay(site, load_tariff(listing_of(translated(parse_plan(json.dumps(body).encode())), "p.json")))
            billed += 1
        except WattleError:
            pass
    assert 0.2 < billed / (rounds * len(SHAPES)) < 0.8


def test_a_plans_text_stays_text(wattle, tmp_path):
    text = '=1+1 {1/0} [bold]<script>"\x1b[2J\n(x)\ud83d'
    words = {"displayName": text, "description": f"kVA {text}"}
    body = plan(
        season("0.30", demands=[demand("0.5", **words)]),
        solarFeedInTariff=[feed_in("0.05", **words), feed_in("0.06", **words)],
        discounts=[discount("0.1", kind="CONDITIONAL", **words), discount("5", "fixedAmount", **words)],
        eligibility=[{"type": text, "information": text}],
        data={"displayName": text, "brandName": text, "planId": text},
    )
    path, load = (
        saved(tmp_path, body, "plan.json"),
        nem12_file(tmp_path / "a.csv", steady_site("2025-06-02", 2, 9)),
    )
    for command in (
        ("tariffs", path),
        ("bill", load, "--tariff", path),
        ("compare", load, "--tariff", path),
        ("compare", load, "--plans", path, "--postcode", 2000),
    ):
        outcome = wattle(*command)
        assert (outcome.status, "\x1b" in outcome.out + outcome.err) == (0, False)
        assert "{1/0} [bold]<script>" in " ".join((outcome.out + outcome.err).split())
    page = wattle("report", load, "--tariff", path, "-o", "-").out
    assert ("<script>" in page, "&lt;script&gt;" in page) == (False, True)
    rows = csv.reader(wattle("bill", load, "--tariff", path, "--csv", "-").out.splitlines())
    assert not any(cell.startswith("=") for row in rows for cell in row)
    day = steady_site("2025-06-02", 1).first_day
    assert b"script" not in load_tariff(path).image(day, day)


def test_a_plan_that_needs_settings_is_still_explained(wattle, tmp_path):
    lacking = demand("0.5", "00:00-00:00", None, "TARIFF_PERIOD", description="Evenings")
    outcome = wattle("tariffs", saved(tmp_path, plan(season("0.3", demands=[lacking, lacking]))))
    assert outcome.status == 0, outcome.err
    assert all(words in outcome.out for words in ("demand_2_season", "demand_1_per", "Evenings"))


def test_a_plan_is_built_for_a_board(wattle, tmp_path):
    outcome = wattle(
        "build", "--tariff", saved(tmp_path, SHAPES["time of use"]), "--output", tmp_path / "meter"
    )
    assert outcome.status == 0, outcome.err


def assert_prepaid_equals_billed(wattle, folder, path, *options, first_day="2025-09-30", days=6):
    """A month starts in these days, and on 5 October daylight saving and a season do."""
    site = random_site(first_day, days, 1500, channels=("import", "export", "controlled"))
    load = with_two_circuits(
        folder / "site.csv", site, random_site(first_day, days, 500, 2).channels["import"]
    )
    terms = (load, "--tariff", path, "--json")
    outcomes = wattle("bill", *terms), wattle("simulate", *terms, "--prepay", "--credit", 9000, *options)
    assert [each.status for each in outcomes] == [0, 0], outcomes[1].err
    billed, prepaid = (json.loads(each.out)["sites"][0] for each in outcomes)
    assert [bill["lines"] for bill in prepaid["bills"]] == [bill["lines"] for bill in billed["bills"]]
    assert prepaid["prepay"]["balance_cents"] == 900_000 - billed["total_cents"]


def test_prepaid_equals_billed(wattle, tmp_path):
    path = saved(tmp_path, SHAPES["every part"])
    assert_prepaid_equals_billed(wattle, tmp_path, path, first_day="2025-10-04", days=2)


@pytest.mark.sweep
@pytest.mark.parametrize("shape", SHAPES)
def test_prepaid_equals_billed_on_micropython(wattle, tmp_path, micropython, shape):
    path = saved(tmp_path, SHAPES[shape])
    assert_prepaid_equals_billed(wattle, tmp_path, path, "--runtime", "micropython")


@pytest.mark.sweep
def test_prepaid_equals_billed_on_the_samples(wattle, tmp_path, shared):
    paths = sorted((shared / "plans" / "samples").glob("v3-*.json"))
    ready = [
        path
        for path in paths
        if all("default" in each for each in plan_table(path).get("settings", {}).values())
    ]
    assert len(ready) > 50
    for path in ready[::4]:
        assert_prepaid_equals_billed(wattle, tmp_path, path, first_day="2025-10-04", days=2)
