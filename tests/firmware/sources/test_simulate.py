"""`wattle simulate` on each kind of unit, and the configuration that chooses them."""

import json
from datetime import date

import pytest

from tests.firmware.sources.meters import KINDS
from tests.support.sites import nem12_file, random_site
from wattle_sim.errors import WattleError
from wattle_sim.provision.setup import read_configuration


def configuration(folder, text):
    path = folder / "meter.toml"
    path.write_text(text)
    return path


def compare(wattle, tmp_path, kind, days, cuts, *more):
    channels = ("import", "controlled") if kind == "pzem-004t" else ("import", "controlled", "export")
    site = random_site(date(2021, 1, 31), days, channels=channels)
    path = configuration(
        tmp_path, f'[sources.import]\nkind = "{kind}"\n[sources.controlled]\nkind = "{kind}"'
    )
    terms = nem12_file(tmp_path / "site.csv", site), "--tariff", "qld-2021/14", "--controlled", "qld-2021/33"
    outcome = wattle(
        "simulate", *terms, "--config", path, "--power-cuts", cuts, "--unwarned", "--json", *more
    )
    assert outcome.status == 0, outcome.err
    simulated = json.loads(outcome.out)["sites"][0]
    assert simulated["bills"] == json.loads(wattle("bill", *terms, "--json").out)["sites"][0]["bills"]
    assert simulated["simulation"]["unbilled_wh"] == 0
    assert sum(bill["energy_wh"]["import"] for bill in simulated["bills"]) == sum(site.channels["import"])


@pytest.mark.parametrize("kind", KINDS)
def test_unwarned_power_cuts_lose_and_double_nothing(wattle, tmp_path, kind):
    compare(wattle, tmp_path, kind, 2, 15)


@pytest.mark.sweep
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("runtime", "days"), [("cpython", 60), ("micropython", 3)])
def test_unwarned_power_cuts_for_longer(wattle, tmp_path, micropython, kind, runtime, days):
    compare(wattle, tmp_path, kind, days, 150, "--runtime", runtime)


def test_an_eastron_on_import_meters_all_that_it_measures(tmp_path):
    text = '[sources.import]\nkind = "SDM630"\naddress = 7\nmax_amps = 63\n'
    text += '[sources.reactive_export]\nkind = "pulses"'
    sources = read_configuration(configuration(tmp_path, text)).services["sources"]
    assert (sources.pop("baud"), sources.pop("parity")) == (9600, None)
    # Three phases of 63 A at 260 V.
    assert {name: (each["address"], each["total"], each["max_w"]) for name, each in sources.items()} == {
        "import": (7, 0, 49_140),
        "export": (7, 1, 49_140),
        "reactive_import": (7, 2, 49_140),
    }


def test_pulses_are_a_kind_that_needs_no_bus(tmp_path):
    assert not read_configuration(configuration(tmp_path, '[sources.import]\nkind = "pulses"')).services


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('import.kind = "pzem004t"', "no kind 'pzem004t'.*pzem-004t"),
        ('imports.kind = "sdm120"', "unknown key 'imports'"),
        ('kind = "sdm120"', r"written like \[sources.import\]"),
        ('import = "sdm120"', r"written \[sources.import\]"),
        ("import.address = 1", "missing required field `kind`"),
        ('import = {kind = "sdm120", address = 248}', "address"),
        ('import = {kind = "sdm120", baud = 9600}', "unknown field `baud`"),
        ('import = {kind = "pulses", address = 2}', "pulses take no address"),
        ('reactive_import.kind = "pzem-004t"', "does not measure reactive"),
        ('import.kind = "sdm120"\ncontrolled = {kind = "sdm120", address = 1}', "already import's"),
        ('import.kind = "sdm120"\nexport = {kind = "sdm120", max_amps = 5}', "give max_amps there"),
        ('import.kind = "sdm120"\ncontrolled.kind = "pzem-004t"', "set the units to one speed"),
        ('import.kind = "pzem-004t"\nbaud = 2400', "only at 9600"),
        ('import.kind = "sdm120"\nparity = "E"', "parity"),
    ],
)
def test_a_mistake_is_explained(tmp_path, text, message):
    with pytest.raises(WattleError, match=rf"meter.toml, \[sources\].*{message}"):
        read_configuration(configuration(tmp_path, f"[sources]\n{text}"))
