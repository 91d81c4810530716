import json
import random
from datetime import datetime, time

import pytest

from tests.support.setups import meter_setup
from tests.support.sites import DEMO_YEAR, nem12_file, random_site, steady_site
from tests.support.tariffs import any_tariff, day, metered_ids
from wattle_sim import replay
from wattle_sim.intervals.site import CHANNELS
from wattle_sim.replaying.replay import prepare
from wattle_sim.simulator.board import SimulatedBoard
from wattle_sim.simulator.simulate import Trial, setup_for, simulate


def with_gaps(site, seed=3):
    """Missing half-hours at both ends, a whole missing day, and scattered ones, some of which hold energy."""
    numbers = random.Random(seed)
    count = len(site.quality)
    empty = {0, 1, count - 1, *range(96, 150), *numbers.sample(range(count), 12)}
    missing = empty | {2, 150, *numbers.sample(range(count), 12)}
    site.quality = bytes(b"AN"[index in missing] for index in range(count))
    for values in site.channels.values():
        for index in empty:
            values[index] = 0
    return site


def assert_same_bills(site, tariff, period="month", cuts=10):
    site = prepare(site, tariff)
    simulated = simulate(site, setup_for(site, tariff, period), Trial(power_cuts=cuts))
    billed = replay(site, tariff, period=period)
    assert (simulated.bills, simulated.mypower) == (billed.bills, billed.mypower)
    assert simulated.sections["simulation"]["unbilled_wh"] == 0
    return simulated


@pytest.mark.parametrize(
    ("tariff", "controlled", "period"),
    [
        ("qld-2021/14a", "qld-2021/33", "month"),
        ("qld-2021/14", None, "week"),
        ("vic-caravan-2016/jemena", None, "quarter"),
        ("ue-2012/ftod9", None, "fortnight"),
        ("ue-2012/lvkvatou", None, "whole"),
    ],
)
def test_the_board_bills_a_file_with_gaps_as_the_core_does(tariff, controlled, period):
    site = with_gaps(random_site("2021-03-27", 10, 150, channels=CHANNELS))
    assert_same_bills(site, any_tariff(tariff, controlled=controlled), period)


@pytest.mark.sweep
@pytest.mark.parametrize("tariff", metered_ids())
def test_every_tariff(tariff):
    assert_same_bills(with_gaps(random_site("2021-04-10", 25, 200, channels=CHANNELS)), any_tariff(tariff))


def test_a_site_too_large_for_pulses_goes_through_a_hardware_counter():
    site = random_site("2021-01-30", 3, 10_000_000, channels=("import", "reactive_import"))
    result = assert_same_bills(site, any_tariff("ue-2012/lvkvatou"))
    assert result.sections["simulation"]["pulse_counting"] == "hardware"


@pytest.mark.parametrize(
    "options",
    [
        "wa-2018/mypower-res-1.5 --to 2021-02-14 --close-account",
        "qld-2021/11 --to 2021-01-09 --change-to qld-2021/12a --change-on 2021-01-05",
    ],
)
def test_the_command_prints_bills_as_bill_does_through_150_cuts(wattle, options):
    arguments = [DEMO_YEAR, "--json", "--tariff", *options.split()]
    (billed,) = json.loads(wattle("bill", *arguments).out)["sites"]
    (simulated,) = json.loads(wattle("simulate", *arguments, "--power-cuts", 150).out)["sites"]
    assert (simulated["bills"], simulated.get("mypower")) == (billed["bills"], billed.get("mypower"))
    assert [event["name"] for event in simulated["simulation"]["events"]].count("power_up") == 150


def test_unwarned_cuts_follow_the_seed_and_report_what_they_lost(wattle, tmp_path):
    file = nem12_file(tmp_path / "site.csv", steady_site("2021-03-01", 2, 300))

    def run(seed):
        options = ("--tariff", "qld-2021/11", "--power-cuts", 8, "--unwarned", "--seed", seed, "--json")
        return json.loads(wattle("simulate", file, *options).out)["sites"][0]

    site = run(1)
    lost_wh = site["simulation"]["unbilled_wh"]
    assert 0 < lost_wh <= 8 * 50 and site["bills"][0]["energy_wh"]["import"] == 96 * 300 - lost_wh
    assert any("in no bill" in note for note in site["notes"])
    assert site == run(1) != run(2)


def test_the_profile_holds_every_half_hour_exactly():
    site = random_site("2021-03-30", 4, 4_000_000, channels=CHANNELS)
    setup = setup_for(site, any_tariff("qld-2021/11"))
    with SimulatedBoard(setup, datetime.combine(site.first_day, time())) as board:
        board.play(site)
        rows = board.call("app", "profile", 0, 99_999)
    first = day("2021-03-30") * 48
    wh = [[*(site.channels[name][at] for name in CHANNELS), 0] for at in range(4 * 48)]  # no second circuit
    assert rows == [[first + at, 0, each] for at, each in enumerate(wh)]


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_flash_kept_in_a_folder_resumes_where_it_stopped(runtime, tmp_path, request):
    if runtime == "micropython":
        request.getfixturevalue("micropython")
    for expected_wh in (40, 80):
        with SimulatedBoard(meter_setup(), datetime(2021, 3, 1), runtime, tmp_path / "flash") as board:
            board.call("use", {"import": 40})
            board.call("run_to", board.call("now") + 3_600_000, 60_000)
            assert sum(board.call("app", "lifetime_wh")) == expected_wh
            assert board.call("now") % 86_400_000 == expected_wh // 40 * 3_600_000


@pytest.mark.parametrize(
    ("first_day", "config", "options", "reason"),
    [
        ("1999-12-31", "", "", "from 2000 to 2099"),
        ("2021-03-01", "pins.export = false", "", "no pins.export"),
        ("2021-03-01", "pulses_per_kwh = 100000", "", "too many for S0"),
        ("2021-03-01", "", "--unwarned", "--power-cuts"),
        ("2021-03-01", "", "--power-cuts 90000", "one power cut a second"),
    ],
)
def test_what_a_board_cannot_do_is_refused(wattle, tmp_path, first_day, config, options, reason):
    file = nem12_file(tmp_path / "site.csv", steady_site(first_day, 1, 500, export=1))
    (tmp_path / "meter.toml").write_text(config)
    done = wattle(
        "simulate", file, "--tariff", "qld-2021/11", "--config", tmp_path / "meter.toml", *options.split()
    )
    assert done.status == 2 and reason in done.err
