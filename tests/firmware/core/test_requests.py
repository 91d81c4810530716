"""What the board asks of a meter besides half-hours. Rates are those of the schedules."""

import json
import random
import subprocess
from pathlib import Path

import pytest

from tests.support.tariffs import day, image, meter
from wattle.core.calendar import PERIODS, date_text
from wattle.core.meter import Meter
from wattle.core.registers import FIRST_BAND, MAX_DAY_WH, MAX_HALF_HOUR_WH
from wattle.core.tariff import Tariff
from wattle_sim.paths import FIRMWARE_PACKAGE

MYPOWER = "wa-2018/mypower-res-3"


def reloaded(core):
    return Meter.restore(core.tariff, core.snapshot())


def used(bill):
    return {name: wh for name, wh in bill["registers"] + bill.get("splits", []) if wh}


def concessions(bill):
    return [(line["quantity"], line["cents"]) for line in bill["lines"] if line["label"] == "Concession"]


@pytest.mark.parametrize(
    ("tariff_id", "loaded"),
    [
        ("qld-2021/11", []),
        ("qld-2021/14a", ["demand"]),
        (MYPOWER, ["allowance"]),
        ("qld-2021/21", ["rare_charges"]),
    ],
)
def test_a_meter_loads_only_what_its_tariff_has(micropython, tariff_id, loaded):
    script = f"""
import json, sys
from wattle.core.meter import Meter
from wattle.core.tariff import Tariff
meter = Meter(Tariff({image(tariff_id)!r}), "month", {day("2021-01-01")})
meter.add(meter.day, 30, [5000])
Meter.restore(meter.tariff, meter.snapshot()).close()
optional = ("allowance", "demand", "rare_charges", "splits", "untimed")
print(json.dumps([name for name in optional if "wattle.core." + name in sys.modules]))
"""
    done = subprocess.run([micropython, "-c", script], cwd=FIRMWARE_PACKAGE.parent, capture_output=True)
    assert json.loads(done.stdout) == loaded


@pytest.mark.parametrize("today", ["2019-04-30", "2019-02-12"])
def test_no_strike_falls_on_a_day_whose_rebates_are_paid(today):
    core = meter(MYPOWER, "2019-01-01")
    core.add(day(today), 0, [0] * 20)
    core.close(account=True)
    assert core.allowance_left_wh(28) is None
    core.add(day(today), 28, [6000])
    assert reloaded(core).allowance_status()["strikes"] == 0


def test_a_strike_that_format_1_stored_against_the_next_period_is_dropped():
    samples = Path(__file__).parent / "format-1"
    tariff = Tariff((samples / "late-strike.image").read_bytes())
    core = Meter.restore(tariff, (samples / "late-strike.state").read_bytes())
    assert (core.allowance_status()["strikes"], core.bill()["energy_wh"]["import"]) == (0, 6000)


@pytest.mark.parametrize(
    ("tariff_id", "today", "band"),
    [
        ("qld-2021/12b", "2021-06-01", "day"),  # 17.039 c, against 18.859 at night
        ("qld-2021/12a", "2021-01-10", "off_peak"),
        ("ue-2012/tod", "2021-01-12", "off_peak"),
        ("ue-2012/lvs1r", "2021-01-12", "summer"),  # the other band is cheaper, but out of season
        ("ue-2012/lvs1r", "2021-06-12", "non_summer"),
    ],
)
def test_untimed_energy_takes_the_cheapest_band_of_the_season(tariff_id, today, band):
    core = meter(tariff_id, today)
    core.add_untimed([7000, 500, 300, 20, 10])
    bill = reloaded(core).bill()
    others = {"controlled_in_import": 500, "export": 300, "reactive_import": 20, "reactive_export": 10}
    assert (used(bill), bill["untimed_wh"]) == ({band: 7500} | others, 7500)


@pytest.mark.parametrize("tariff_id", ["qld-2021/14a", "wa-2018/mypower-bus-3"])
def test_untimed_energy_sets_no_demand_or_strike(tariff_id):
    core = meter(tariff_id)
    core.add(day("2021-01-20"), 0, [0] * 34)
    core.add_untimed([50_000, 0, 0, 0, 0])
    bill = core.bill()
    assert (bill["max_demand_w"], bill["strikes"], bill["energy_wh"]["import"]) == (0, [], 50_000)
    assert all(demand["quantity"] == "0" for demand in bill["demand"])


def test_untimed_energy_takes_the_best_block_of_each_channel_and_uses_up_no_daily_limit():
    core = meter(
        "made-up/free-hours", "2023-06-05", controlled="made-up/hot-water", controlled_2="made-up/pool"
    )
    core.add_untimed([9000, 2000, 0, 0, 0, 9000])
    core.add(core.day, 22, [4000], None, None, None, None, 0, [8000])
    assert used(reloaded(core).bill()) == {
        **dict.fromkeys(("free", "free.block_1"), 13_000),
        **dict.fromkeys(("controlled", "controlled.sponge"), 2000),
        **dict.fromkeys(("controlled_2", "controlled_2.block_1"), 17_000),
    }
    core = meter("made-up/solar", "2023-06-05")
    core.add_untimed([0, 0, 700, 0, 0])
    assert used(core.bill()) == {"export": 700, "export.evening": 700}


def test_a_daily_block_is_not_given_again_after_a_close_or_a_restart():
    core = meter("made-up/free-hours", "2023-06-05")
    core.add(core.day, 22, [3000])
    core.close()
    core = reloaded(core)
    core.add(core.day, 23, [3000])
    assert used(core.bill()) == {"free": 3000, "free.block_1": 1000, "free.block_2": 2000}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"anytime": 7, "controlled_in_import": 6}),
        ({"controlled": "qld-2021/31"}, {"anytime": 1, "controlled": 6}),
        ({"controlled_2": "qld-2021/31"}, {"anytime": 3, "controlled_in_import": 2, "controlled_2": 4}),
    ],
)
def test_a_second_circuit_with_no_tariff_is_billed_with_the_first(options, expected):
    core = meter("qld-2021/11", **options)
    core.add(core.day, 0, [1, 0], [0, 2], None, None, None, 0, [3, 1])
    assert used(core.bill()) == expected


def test_the_second_circuit_has_its_own_relay_and_lifetime_total():
    core = meter("qld-2021/11", controlled="qld-2021/31", controlled_2="qld-2021/33")
    assert [(core.today.relay[slot], core.today_2.relay[slot]) for slot in (0, 24, 36)] == [
        (1, 1),
        (0, 1),
        (0, 0),
    ]
    core.add(core.day, 0, [1] * 48, [2] * 48, None, None, None, 0, [5] * 48)
    core.change_tariff(Tariff(image("qld-2021/20")), core.day + 1)
    assert core.bill()["energy_wh"] == {"import": 48, "controlled": 7 * 48, "export": 0}
    core = reloaded(core.renewed(core.day))
    assert (sum(core.lifetime_wh()), core.lifetime_controlled_2_wh()) == (3 * 48, 5 * 48)


def test_untimed_energy_after_a_close_is_on_the_next_bill_alone():
    core = meter("qld-2021/11", controlled="qld-2021/31")
    core.close()
    core.add_untimed([1000, 2000, 0, 0, 0, 4000])
    core.advance(day("2021-03-01"))
    assert [bill["untimed_wh"] for bill in core.closed] == [0, 7000, 0]
    assert used(core.closed[1]) == {"anytime": 1000, "controlled": 6000}


@pytest.mark.parametrize("wh", [[1] * 4, [1] * 7, [1, 1, -1, 1, 1], [1, 1, 1, 1, 1, MAX_DAY_WH + 1]])
def test_bad_untimed_energy_changes_nothing(wh):
    core = meter("qld-2021/11")
    before = core.snapshot()
    with pytest.raises(ValueError):
        core.add_untimed(wh)
    assert core.snapshot() == before


def test_a_concession_runs_from_its_day_through_closes_and_changes_of_tariff():
    core = meter("qld-2021/11")
    core.advance(day("2021-01-11"))
    core.set_concession(70)
    core.set_concession(93)
    assert concessions(core.bill()) == [("1", -93)]
    core.advance(day("2021-01-21"))
    core.set_concession(50)
    core = reloaded(core)
    core.advance(day("2021-02-01"))
    core.change_tariff(Tariff(image("qld-2021/12b")), day("2021-02-10"))
    core.advance(day("2021-03-06"))
    core.set_concession(0)
    core.advance(day("2021-05-01"))
    # 11 x 50 and 10 x 93; 28 x 50; 5 x 50
    expected = [[("11", -550), ("10", -930)], [("28", -1400)], [("5", -250)], []]
    assert [concessions(bill) for bill in core.closed] == expected
    assert core.closed[0]["total_cents"] == 2811 + 281 - 1480  # 31 x 90.676, and GST on that alone


def test_a_day_that_is_billed_keeps_its_concession():
    core = meter("qld-2021/11")
    core.set_concession(40)
    core.close()
    core.set_concession(60)
    assert concessions(core.bill()) == []
    core.advance(day("2021-02-01"))
    assert [concessions(bill) for bill in core.closed] == [[("1", -40)], [("30", -1800)]]
    with pytest.raises(ValueError, match="concession"):
        core.set_concession(-1)


def test_a_new_occupant_keeps_lifetime_totals_and_nothing_else():
    old = meter("ue-2012/lvkvatou")
    old.set_concession(90)
    old.add(day("2021-01-12"), 30, [500_000], None, None, [0], [0])
    new = reloaded(old.renewed(day("2021-01-15")))
    assert new.lifetime_wh() == old.lifetime_wh()
    assert sum(new.lifetime_wh()[FIRST_BAND:]) == 500_000
    assert new.bill() == meter("ue-2012/lvkvatou", "2021-01-15").bill()


@pytest.mark.parametrize("settings", [{}, {"contract_start": "2020-06-01"}])
def test_a_new_occupant_has_fourteen_days_without_strikes(settings):
    old = meter(MYPOWER, settings=settings)
    old.add(day("2021-02-01"), 30, [4000])
    new = reloaded(old.renewed(day("2021-02-02")))
    for today in ("2021-02-15", "2021-02-16"):
        new.add(day(today), 30, [4000])
    assert [strike["date"] for strike in new.bill()["strikes"]] == ["2021-02-16"]


def test_an_account_closes_on_the_day_of_a_manual_close_without_a_second_supply_day():
    core = meter(MYPOWER, "2021-01-01")
    core.add(day("2021-01-10"), 0, [0] * 20)
    core.close()
    core.add(core.day, 20, [2000])
    core.close_account()
    core.close_account()
    _, last = core.closed
    assert (last["first_day"], last["last_day"]) == (core.day, core.day)
    # 2 kWh x 9.9703; 3 x $100 x 10 / 151; to the nearest 5 cents
    assert [line["cents"] for line in last["lines"]] == [20, -1987, 2]


def test_a_day_with_two_occupants_is_charged_once():
    old = meter("qld-2021/11")
    old.add(day("2021-01-01"), 0, [100] * 20)
    old.close(account=True)
    new = reloaded(old.renewed(old.day))
    new.add(new.day, 20, [10] * 28)
    new.advance(day("2021-01-02"))
    bill = new.bill()
    assert (bill["first_day"], bill["missing_intervals"], used(bill)) == (new.day, 0, {"anytime": 280})


@pytest.mark.parametrize(
    ("period", "billing_day", "starts"),
    [
        ("month", 17, ["2024-01-10", "2024-01-17", "2024-02-17", "2024-03-17"]),
        ("month", 10, ["2024-01-10", "2024-02-10", "2024-03-10"]),
        ("month", 31, ["2024-01-10", "2024-01-31", "2024-02-29", "2024-03-31"]),
        ("quarter", 17, ["2024-01-10", "2024-01-17"]),
    ],
)
def test_bills_start_on_the_billing_day_or_the_last_of_a_shorter_month(period, billing_day, starts):
    core = reloaded(Meter(Tariff(image("qld-2021/11")), period, day("2024-01-10"), billing_day))
    core.advance(day("2024-04-30"))
    assert [date_text(bill["first_day"]) for bill in core.closed] == starts


def test_use_after_a_manual_close_is_billed_across_a_change_of_tariff():
    core = meter("qld-2021/11")
    core.close()
    core.add(day("2021-01-01"), 40, [10_000])
    core.change_tariff(Tariff(image("qld-2021/20")), day("2021-01-02"))
    bill = core.bill()
    assert (bill["energy_wh"]["import"], bill["lines"][0]["cents"]) == (10_000, 218)  # 10 x 21.756


def rolling_kva(core):
    return next(demand["quantity"] for demand in core.bill()["demand"] if demand["unit"] == "kVA")


def test_rolling_demand_outlasts_a_change_of_tariff_and_ends_after_twelve_months():
    core = meter("ue-2012/lvkvatou")
    core.add(day("2021-01-12"), 20, [500_000], None, None, [0], [0])
    core.add(day("2021-02-09"), 20, [200_000], None, None, [0], [0])
    core.change_tariff(Tariff(image("ue-2012/lvkvatouh")), day("2021-06-01"))
    core.advance(day("2021-12-31"))
    assert rolling_kva(core) == "1000"
    core.advance(day("2022-01-01"))  # nothing is metered in this month, so nothing displaces last January
    assert rolling_kva(core) == "400"


def random_request(core, tariffs, numbers):
    wh = numbers.choice([0, 900, 6000, MAX_HALF_HOUR_WH // 3])
    later = core.day + numbers.choice([0, 0, 0, 0, 1, 1, 2, 29, 140])
    slot = numbers.randrange(48)
    run = [wh] * numbers.randint(1, 48 - slot)
    return numbers.choice(
        [
            *[("add", later, slot, run, run, run, run, run[:], 0, run)] * 6,
            ("add_untimed", [wh] * 6),
            ("advance", later),
            ("end_day",),
            ("close", False),
            ("close", True),
            ("close_account",),
            ("change_tariff", numbers.choice(tariffs), later + 1),
            ("declare_emergency_day", later - 1),
            ("declare_hot_day", later),
            ("set_concession", numbers.randrange(3) * 45),
            ("renewed", later - numbers.randrange(2)),
        ]
    )


FAMILIES = [
    [MYPOWER, "wa-2018/mypower-bus-3", "wa-2017/a2"],
    ["ue-2012/lvkvatouh", "ue-2012/tou", "qld-2021/14", "qld-2021/21", "vic-caravan-2016/ausnet"],
    ["made-up/solar", "made-up/free-hours", "made-up/seasons", "qld-2021/11"],
]


@pytest.mark.parametrize("runs", [15, pytest.param(600, marks=pytest.mark.sweep)])
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family[0])
def test_whatever_is_saved_can_be_loaded(family, runs):
    tariffs = [Tariff(image(tariff_id)) for tariff_id in family]
    if MYPOWER in family:
        tariffs.append(Tariff(image(MYPOWER, settings={"network": "esperance"})))
    if "made-up/solar" in family:
        tariffs.append(
            Tariff(image("made-up/free-hours", controlled="made-up/pool", controlled_2="made-up/hot-water"))
        )
    for seed in range(runs):
        numbers = random.Random(seed)
        start = day(numbers.choice(["2021-04-29", "2021-03-30", "2021-11-29", "2148-11-01"]))
        core = Meter(numbers.choice(tariffs), numbers.choice(PERIODS), start, numbers.choice([1, 17, 31]))
        for _ in range(25):
            name, *arguments = random_request(core, tariffs, numbers)
            before = core.snapshot()
            try:
                core = getattr(core, name)(*arguments) or core
            except ValueError:
                assert core.snapshot() == before, (seed, name)
            again = reloaded(core)
            assert again.snapshot() == core.snapshot(), (seed, name)
            assert json.dumps(again.bill()) == json.dumps(core.bill()), (seed, name)
            core = numbers.choice([core, again])


def test_a_lower_peak_takes_the_place_of_the_same_month_a_year_before():
    core = meter("ue-2012/lvkvatou")
    core.add(day("2021-01-12"), 20, [500_000], None, None, [0], [0])
    core.add(day("2022-01-11"), 20, [200_000], None, None, [0], [0])
    assert rolling_kva(core) == "400"


def test_a_peak_before_a_manual_close_is_not_charged_again():
    core = meter("qld-2021/14a")
    core.add(core.day, 34, [5000])
    core.close()
    core.add(core.day, 35, [1000])
    core.add(core.day + 1, 34, [500])
    assert [demand["quantity"] for demand in core.bill()["demand"]] == ["2"]


def test_a_strike_on_the_first_day_of_a_peak_period_is_restored():
    core = meter(MYPOWER, "2021-11-01")
    core.add(day("2021-12-01"), 28, [4000])
    assert reloaded(core).allowance_status()["strikes"] == 1


def test_declaring_a_later_hot_day_keeps_today_hot():
    core = meter("ue-2012/lvkvatouh", "2021-01-12")
    core.declare_hot_day(core.day)
    core.declare_hot_day(core.day + 1)
    core.add(core.day, 30, [100_000], None, None, [0], [0])
    assert {demand["name"]: demand["quantity"] for demand in core.bill()["demand"]}["summer"] == "200"


def test_untimed_energy_takes_a_whole_day_of_the_largest_site():
    core = meter("qld-2021/11")
    core.add_untimed([48 * 22_000_000, 0, 0, 0, 0])
    assert core.bill()["untimed_wh"] == 1_056_000_000


def test_the_band_of_annual_use_counts_both_circuits_inside_and_outside_their_windows():
    core = meter("qld-2021/20a", controlled="qld-2021/31", controlled_2="qld-2021/33")
    # 11 kWh in each of five registers is 20,075 kWh a year, just within the second band.
    core.add(core.day, 0, [11_000], [11_000], None, None, None, 0, [11_000])
    core.add(core.day, 36, [0], [11_000], None, None, None, 0, [11_000])
    assert "Supply charge, band 2" in [line["label"] for line in core.bill()["lines"]]
