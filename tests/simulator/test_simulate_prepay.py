import json
import re
from pathlib import Path

import pytest

from tests.support.sites import DEMO_YEAR, nem12_file, steady_site
from wattle_sim.errors import WattleError
from wattle_sim.provision.prepay_settings import DEFAULTS, settings

ROOT = Path(__file__).resolve().parents[2]
STORY = (
    *(DEMO_YEAR, "--tariff", "qld-2021/11", "--controlled", "qld-2021/33", "--card-operated", "--credit", 20),
    *("--from", "2021-03-01", "--to", "2021-03-14", "--scenario", ROOT / "demo" / "prepaid-story.toml"),
)
SHAPES = {
    "flat": "qld-2021/11",
    "block": "vic-caravan-2016/ausnet",
    "demand": "qld-2021/14",
    "mypower": "wa-2018/mypower-res-3",
}


def site_json(wattle, *arguments):
    outcome = wattle(*arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)["sites"][0]


def check_against_the_bill_command(wattle, credit_dollars, *arguments):
    """A customer who never runs out pays what `bill` says."""
    bills = site_json(wattle, "bill", *arguments)["bills"]
    site = site_json(
        wattle, "simulate", *arguments, "--prepay", "--credit", credit_dollars, "--power-cuts", 5
    )
    totals = [bill["total_cents"] for bill in bills]
    assert [bill["total_cents"] for bill in site["bills"]] == totals
    assert [close["balance_cents"] for close in site["prepay"]["closes"]] == [
        credit_dollars * 100 - sum(totals[: count + 1]) for count in range(len(totals))
    ]
    assert site["prepay"]["balance_cents"] == credit_dollars * 100 - sum(totals)
    return bills


@pytest.mark.parametrize("shape", SHAPES)
def test_the_balance_is_credit_less_bills(wattle, shape):
    days = ("--from", "2021-04-20", "--to", "2021-05-05")
    bills = check_against_the_bill_command(wattle, 900, DEMO_YEAR, "--tariff", SHAPES[shape], *days)
    assert any(line["unit"] == "rebate" and line["cents"] for line in bills[0]["lines"]) == (
        shape == "mypower"
    )


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("shape", "household"), list(zip(SHAPES, ["solar", "hot-water", "large", "small"], strict=True))
)
def test_the_balance_on_real_household_years(wattle, shared, shape, household):
    check_against_the_bill_command(
        wattle, 9000, shared / "households" / f"{household}.csv", "--tariff", SHAPES[shape]
    )


def test_load_is_unserved_while_supply_is_off(wattle, tmp_path):
    # Monday and Tuesday at 1 kW. $1 goes on the first day's supply charge, so the warning starts at
    # once, and the cut comes after its 12 hours.
    load = nem12_file(tmp_path / "load.csv", steady_site("2021-03-01", 2, 500))
    site = site_json(wattle, "simulate", load, "--tariff", "qld-2021/11", "--credit", 1)
    assert site["bills"][0]["energy_wh"]["import"] == 12_000
    assert site["prepay"]["unserved_wh"] == {"import": 36_000, "controlled": 0, "export": 0}
    assert site["prepay"]["disconnections"] == [{"from": "2021-03-01T12:00", "to": None, "minutes": 36 * 60}]


def test_the_demo_tells_its_story_on_both_runtimes(wattle, micropython):
    site = site_json(wattle, "simulate", *STORY)
    assert site_json(wattle, "simulate", *STORY, "--runtime", "micropython")["prepay"] == site["prepay"]
    story = [
        point["event"] for point in site["prepay"]["history"] if point["event"] not in ("day", "keys", "card")
    ]
    assert story == [
        *("opened", "low_credit", "emergency_credit", "disconnected"),
        *("top_up", "armed", "reconnected", "top_up", "bill_closed"),
    ]
    balance_cents = 9000 - site["total_cents"]
    assert re.search(
        rf"\$90\.00 - +\${site['total_cents'] / 100:.2f} - +\$0\.00 = +\${balance_cents / 100:.2f}",
        wattle("simulate", *STORY).out,
    )


@pytest.fixture
def week(wattle, tmp_path, monkeypatch):
    """Simulates an idle week from a scenario's steps, an hour apart, and a [prepay] table."""
    monkeypatch.chdir(tmp_path)
    nem12_file("idle.csv", steady_site("2021-03-01", 7))

    def arguments(*steps, table=""):
        Path("meter.toml").write_text(f"[prepay]\n{table}")
        Path("story.toml").write_text(
            "".join(
                f"[[step]]\nat = 2021-03-02T{hour}:00:00\n{step}\n" for hour, step in enumerate(steps, 10)
            )
        )
        return [
            "simulate",
            "idle.csv",
            "--tariff",
            "qld-2021/11",
            "--config",
            "meter.toml",
            "--scenario",
            "story.toml",
        ]

    return arguments


@pytest.mark.parametrize("scheme", [(), ("--openpaygo",)])
def test_vended_tokens_and_cards_work_in_a_scenario(wattle, week, scheme):
    wattle("vend", "init")
    wattle("vend", "keys", "M7", *scheme)
    token = f'token = "{wattle("vend", "token", "M7", 20).out.strip()}"'
    wattle("vend", "card", "M7", 5, 6, "--out", "card.bin")
    table = 'debt = 100\ndebt_per_day = 0.5\ndebt_percent = "10%"'
    run = week('card = "card.bin"', token, token, 'card = "card.bin"', "top_up = 9", table=table)
    prepay = site_json(wattle, *run, "--credit", 10, "--keys", "M7.keys")["prepay"]
    # Seven days of supply are $6.35 and $0.64 of GST. Debt takes $0.50 a day, and a tenth of $40.
    terms = [
        prepay[name]
        for name in ("credit_added_cents", "bills_cents", "debt_recovered_cents", "balance_cents")
    ]
    assert terms == [5000, 699, 750, 5000 - 699 - 750]


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("token = 12345", "in quotes"),
        ('keys = "A"', "0-9, * and #"),
        ("top_up = 1000", "$999.99"),
        ("card = []", "1 to 7 amounts"),
        ('card = "absent.bin"', "No such file"),
        ('card = "idle.csv"', "header"),
    ],
)
def test_a_bad_step_is_named(wattle, week, step, cause):
    outcome = wattle(*week(step))
    assert outcome.status == 2 and "story.toml, step 1" in outcome.err and cause in outcome.err


def test_a_built_meter_has_no_default_key_and_no_opening_credit(wattle, week):
    build = ("build", "--card-operated", "--output", "bundle", "--tariff")
    assert "needs its own keys" in wattle(*build, "qld-2021/11").err
    wattle("vend", "init")
    wattle("vend", "keys", "M7")
    assert "card-operated" in wattle(*build, "qld-2021/14", "--keys", "M7.keys").err
    assert wattle(*build, "qld-2021/11", "--keys", "M7.keys").status == 0
    assert json.loads(Path("bundle/config.json").read_text())["prepay"] == settings({}, "") | {
        "card_operated": True
    }


def test_card_operation_keeps_to_queenslands_rule(wattle, week):
    to_20, to_12a = 'change_tariff = "qld-2021/20"', 'change_tariff = "qld-2021/12a"'
    assert wattle(*week(to_20), "--card-operated").status == 0
    assert wattle(*week(to_12a), "--prepay").status == 0
    for step, tariff in ((to_20, "qld-2021/12a"), (to_12a, "qld-2021/11")):
        refused = wattle(*week(step), "--card-operated", "--tariff", tariff)
        assert refused.status == 2 and "card-operated meter cannot have qld-2021/12a" in refused.err


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("warn", 5),
        ("warn_at", -1),
        ("balance_limit", 5),
        ("friendly_hours", "16:15-09:00"),
        ("friendly_hours", 16),
        ("friendly_days", "fridays"),
        ("friendly_days", ""),
        ("life_support", "no"),
        ("notice_hours", 169),
        ("load_limit", "2.5"),
        ("trickle", 5),
        ("mode", "postpaid"),
        ("debt", 100),
        ("debt_percent", 101),
        ("debt_percent", True),
        ("card", "24c01"),
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(WattleError, match=f"^meter.toml: {key}: "):
        settings({key: value}, "meter.toml")


def test_the_defaults_are_as_documented():
    made = settings({}, "")
    assert (made["warn_cents"], made["emergency_cents"]) == (500, 2000)
    assert made["friendly_slots"] == "1" * 18 + "0" * 14 + "1" * 16
    assert "1" not in settings({"friendly_hours": "none"}, "")["friendly_slots"]
    page = (ROOT / "docs" / "prepayment.md").read_text()
    assert [key for key in DEFAULTS if f"| `{key}` |" not in page] == []


def test_choices_ignore_letter_case_and_their_errors_list_them():
    loud = {
        "card": "24C32",
        "mode": "CREDIT",
        "friendly_hours": "NONE",
        "friendly_days": "Fri-Sun",
        "trickle": "None",
    }
    assert settings(loud, "") == settings({key: value.lower() for key, value in loud.items()}, "")
    for key, choices in (
        ("mode", "prepaid, credit"),
        ("card", "24c02, 24c04"),
        ("life_support", "true, false"),
    ):
        with pytest.raises(WattleError, match=f"expected one of {choices}"):
            settings({key: "other"}, "")
