"""`simulate` takes every option of `bill`, and says truly what went wrong."""

import json

import pytest

from tests.support.readout import meter_process
from tests.support.sites import nem12_file, random_site, steady_site
from tests.tariffs.plans.made_up import SHAPES, saved, with_two_circuits
from wattle_sim.provision.setup import Setup


@pytest.fixture
def two_circuits(tmp_path):
    site = random_site("2021-04-03", 3, 100, channels=("import", "controlled", "export"))
    return with_two_circuits(
        tmp_path / "site.csv", site, random_site("2021-04-03", 3, 50, 2).channels["import"]
    )


def options_of(text, tmp_path):
    return [saved(tmp_path, SHAPES["every part"]) if word == "PLAN" else word for word in text.split()]


def site_of(done):
    assert done.status == 0, done.err
    return json.loads(done.out)["sites"][0]


@pytest.mark.parametrize(
    "options",
    [
        "wa-2017/a2 --fee reconnection",
        "wa-2017/a2 --fee reconnection --change-to wa-2017/k2 --change-on 2021-04-04",
        "qld-2021/12b --controlled qld-2021/31 --controlled-2 qld-2021/33 --billing-day 4",
        "PLAN",
    ],
)
def test_simulate_gives_the_bills_of_bill(wattle, two_circuits, tmp_path, options):
    arguments = [two_circuits, "--json", "--tariff", *options_of(options, tmp_path)]
    simulated = site_of(wattle("simulate", *arguments, "--power-cuts", 5))
    assert simulated["bills"] == site_of(wattle("bill", *arguments))["bills"]
    assert simulated["simulation"]["unbilled_wh"] == 0


@pytest.mark.sweep
@pytest.mark.parametrize(
    "tariff", ["qld-2021/12b --controlled qld-2021/31 --controlled-2 qld-2021/33", "PLAN"]
)
@pytest.mark.parametrize("config", ["", '[sources.import]\nkind = "sdm120"'])
def test_the_virtual_meter_gives_the_bills_of_bill(wattle, two_circuits, tmp_path, tariff, config):
    options = ["--tariff", *options_of(tariff, tmp_path), "--billing-day", 6]
    (tmp_path / "meter.toml").write_text(config)
    more = ["--config", tmp_path / "meter.toml"] if config else []
    with meter_process(*options, *more, "--replay", two_circuits) as (_, address):
        bills = json.loads(wattle("read", address, "--bills", "--json").out)["bills"]
    assert bills == site_of(wattle("bill", two_circuits, *options, "--json"))["bills"]


@pytest.fixture
def simulate(wattle, tmp_path):
    """Two days of 100 Wh in each half-hour."""
    file = nem12_file(tmp_path / "site.csv", steady_site("2021-03-01", 2, 100))

    def run(*options, config="", steps=(), tariff="qld-2021/11"):
        (tmp_path / "meter.toml").write_text(config)
        (tmp_path / "story.toml").write_text("".join(f"[[step]]\nat = {at}\n{act}\n" for at, act in steps))
        options += ("--scenario", tmp_path / "story.toml") if steps else ()
        options += ("--tariff", tariff, "--config", tmp_path / "meter.toml", "--json")
        return site_of(wattle("simulate", file, *options))

    return run


@pytest.mark.parametrize(
    ("config", "options", "note"),
    [
        ("", ("--power-cuts", 4, "--unwarned"), "lost in unwarned power cuts"),
        ("pins.power_fail = false", ("--power-cuts", 4), "pins.power_fail is not fitted"),
        ("pulses_per_kwh = 1", (), "0.600 kWh of the file's energy is in no bill: it is less than a pulse"),
        ("debounce_ms = 0", (), "more than was used: some pulses bounce for 2 ms, and debounce_ms is 0"),
    ],
)
def test_energy_that_is_not_billed_has_its_own_cause_and_no_other(simulate, config, options, note):
    (only,) = [each for each in simulate(*options, config=config)["notes"] if " kWh " in each]
    assert note in only


def test_a_long_debounce_loses_nothing(simulate):
    assert simulate(config="debounce_ms = 1000")["bills"][0]["energy_wh"]["import"] == 9600


def test_bills_closed_on_a_false_time_are_reported_void(simulate):
    site = simulate(
        steps=[
            ("2021-03-01T10:00:00", "set_clock = 2021-05-01T10:00:00"),
            ("2021-03-01T12:00:00", "set_clock = 2021-03-01T12:00:00"),
        ]
    )
    assert [bill["to"] for bill in site["simulation"]["void_bills"]] == ["2021-03-31", "2021-04-30"]
    # 9.6 kWh is 209 c, two days are 181 c, and GST is 39 c.
    assert [(bill["to"], bill["total_cents"]) for bill in site["bills"]] == [("2021-03-02", 429)]
    assert "2 bills" in site["notes"][0] and site["simulation"]["unbilled_wh"] == 0


def test_energy_of_unknown_time_is_reported(simulate):
    steps = [("2021-03-02T20:00:00", 'clock_fault = "lost"'), ("2021-03-02T21:00:00", 'outage = "1h"')]
    site = simulate(steps=steps, tariff="qld-2021/12b")
    assert sum(bill["untimed_wh"] for bill in site["bills"]) == 400  # from 22:00 to midnight
    assert any("0.400 kWh" in note and "unknown" in note for note in site["notes"])


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_halted_meter_is_reported_with_what_it_supplied(simulate, monkeypatch, micropython, runtime):
    files = Setup.files
    monkeypatch.setattr(Setup, "files", lambda setup: files(setup) | {"tariff.bin": b"damaged"})
    site = simulate("--credit", 5, "--runtime", runtime)
    assert (site["bills"], site["simulation"]["halted"]) == ([], "Tariff damaged")
    assert site["simulation"]["halted_wh"]["import"] == 9600 and "halted" in site["notes"][0]


def test_an_open_cover_and_a_bridged_relay_are_logged(simulate):
    steps = [
        ("2021-03-01T08:00:00", 'cover = "open"'),
        ("2021-03-01T08:05:00", 'bypass = "on"'),
        ("2021-03-01T08:10:00", 'cover = "closed"'),
    ]
    site = simulate(steps=steps, config='pins.tamper = 18\n[prepay]\nemergency_credit = "0"')
    names = [event["name"] for event in site["simulation"]["events"]]
    wanted = ["cover_opened", "cover_closed", "flow_while_off"]
    assert [name for name in dict.fromkeys(names) if name in wanted] == wanted
    assert site["simulation"]["unserved_wh"]["import"] == 0


def test_a_scenario_takes_service_tokens_and_a_vacant_meter_is_named_as_the_cause(simulate, wattle, tmp_path):
    wattle("vend", "init", "--dir", tmp_path / "office")
    wattle("vend", "keys", "M1", "--dir", tmp_path / "office", "--out", tmp_path / "M1.keys")
    sold = wattle("vend", "move-out", "M1", "--dir", tmp_path / "office", "--json")
    steps = [("2021-03-02T12:00:00", f'token = "{token}"') for token in json.loads(sold.out)["tokens"]]
    site = simulate("--keys", tmp_path / "M1.keys", "--credit", 50, steps=steps)
    assert [bill["energy_wh"]["import"] for bill in site["bills"]] == [72 * 100]
    assert "2.400 kWh of the file's energy is in no bill: the meter was vacant" in site["notes"]
