import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.meters import running
from tests.support.setups import ms_at
from wattle.storage.profile import CLOCK_INVALID, CLOCK_SET, PARTIAL, POWER_CUT, REPEATED
from wattle_sim.errors import WattleError

SUPPLY_MICRODOLLARS = 906_760  # tariff 11, each day


def supply_cents(bill):
    return next(line["cents"] for line in bill["lines"] if line["unit"] == "day")


def chip_says(meter, text):
    meter.rig.bench.clock.offset_seconds = (ms_at(text) - meter.rig.bench.now_ms) // 1000


def test_an_outage_of_minutes_flags_both_ends():
    meter = running()
    meter.use(600, until="2021-03-01 10:20")
    meter.outage(until="2021-03-01 11:10")
    meter.use(600, until="2021-03-01 12:00")
    assert meter.rig.rows() == {
        "2021-03-01T10:00": (POWER_CUT | PARTIAL, 200),
        "2021-03-01T11:00": (POWER_CUT | PARTIAL, 200),
        "2021-03-01T11:30": (0, 300),
    }
    assert (
        meter.rig.app.readings.running_bill()["missing_intervals"] == 20 + 3
    )  # 20 came before commissioning
    assert list(meter.rig.app.readings.events(0, 99_999))[-1][2:] == ("power_up", 50 * 60)


def test_an_outage_of_months_closes_each_bill_with_its_supply_days():
    meter = running()
    meter.rig.take(500)
    meter.outage(until="2021-07-04 09:00")
    bills = list(meter.rig.app.readings.bills())
    assert [supply_cents(bill) for bill in bills] == [
        round(days * SUPPLY_MICRODOLLARS / 10_000) for days in (31, 30, 31, 30)
    ]
    assert [bill["energy_wh"]["import"] for bill in bills] == [500, 0, 0, 0]
    assert bills[1]["missing_intervals"] == 30 * 48
    assert meter.rig.app.clock.valid


def test_a_clock_lost_at_boot_runs_on_from_the_saved_time_until_it_is_set():
    meter = running()
    meter.use(600, until="2021-03-01 10:30")
    meter.rig.bench.power_off()
    meter.rig.bench.clock.lose_battery()
    meter.wait(until="2021-04-02 08:00")
    meter.rig.bench.power_on()
    assert list(meter.display) == ["Clock not set", "2021-03-01 10:30"]
    meter.use(600, until="2021-04-02 09:00")
    assert not meter.rig.app.clock.valid and meter.rig.periods() == []
    meter.set_clock("2021-04-02 09:00")
    meter.use(600, until="2021-04-02 10:00")
    rows = meter.rig.rows()
    assert rows["2021-03-01T11:00"] == (CLOCK_INVALID, 300)
    assert rows["2021-04-02T09:30"] == (0, 300)
    assert meter.rig.periods() == [("2021-03-01", "2021-03-31")]
    assert meter.import_wh == 1500 == sum(wh for _, wh in rows.values())
    assert [name for name in meter.rig.event_names() if "clock" in name] == [
        "clock_invalid",
        "clock_set",
        "clock_valid",
    ]


@pytest.mark.parametrize("wild", ["2061-03-01 10:00", "2001-01-01 00:00"])
@pytest.mark.parametrize("while_off", [True, False])
def test_a_wild_clock_is_not_believed(wild, while_off):
    meter = running()
    if while_off:
        meter.rig.bench.power_off()
    chip_says(meter, wild)
    meter.rig.bench.power_on()
    meter.use(600, until="2021-03-01 11:00")
    assert not meter.rig.app.clock.valid and meter.rig.periods() == []
    assert meter.rig.rows()["2021-03-01T10:30"] == (CLOCK_INVALID, 300)


def test_a_reboot_does_not_make_a_jumped_clock_into_an_outage():
    meter = running()
    chip_says(meter, "2021-06-01 10:00")
    meter.use(60, until="2021-03-01 10:05")
    meter.outage()
    assert not meter.rig.app.clock.valid and meter.rig.periods() == []


def test_a_silent_chip_is_waited_out_and_taken_back():
    meter = running()
    chip = meter.rig.bench.wiring.i2c[0].pop(0x68)
    meter.rig.bench.run(5000)
    assert meter.rig.app.clock.valid
    meter.wait(until="2021-03-01 10:10")
    assert not meter.rig.app.clock.valid and meter.rig.app.clock.second == 10 * 3600 + 600
    with pytest.raises(WattleError, match="does not answer"):
        meter.set_clock("2021-03-01 10:10")
    meter.rig.bench.wiring.i2c[0][0x68] = chip
    meter.rig.bench.run(20)
    assert meter.rig.app.clock.valid


def test_a_chip_that_stands_still_does_not_stop_time():
    meter = running()
    for _ in range(60):
        meter.rig.bench.clock.offset_seconds -= 1
        meter.rig.bench.run_to(meter.rig.bench.now_ms + 1000, 1000)
    assert not meter.rig.app.clock.valid and meter.rig.app.clock.second == 10 * 3600 + 60


def test_set_forward_skips_half_hours_and_closes_what_fell_due():
    meter = running("2021-03-31 22:00")
    meter.use(600, until="2021-03-31 22:10")
    meter.set_clock("2021-04-01 01:10")
    meter.use(600, until="2021-03-31 22:30")
    assert meter.rig.rows() == {
        "2021-03-31T22:00": (CLOCK_SET | PARTIAL, 100),
        "2021-04-01T01:00": (CLOCK_SET | PARTIAL, 200),
    }
    assert meter.rig.periods() == [("2021-03-31", "2021-03-31")]


@pytest.mark.parametrize("when", ["2022-04-06 10:00", "1999-12-31 10:00"])
def test_a_setting_that_is_too_far_is_refused(when):
    meter = running()
    with pytest.raises(ValueError, match=r"at most 400 days|from 2000"):
        meter.rig.app.orders.set_clock(*divmod(ms_at(when) // 1000, 86400))
    meter.rig.bench.run(20)
    assert (
        meter.rig.app.clock.valid and meter.rig.periods() == [] and "clock_set" not in meter.rig.event_names()
    )


def test_set_back_over_a_close_neither_closes_again_nor_makes_a_false_peak():
    meter = running("2021-03-31 23:00")
    meter.use(600, until="2021-04-01 00:10")
    meter.set_clock("2021-03-31 22:10")
    meter.use(600, until="2021-04-01 03:30")  # 01:30 on the meter
    assert meter.rig.periods() == [("2021-03-31", "2021-03-31")]
    assert meter.rig.event_names().count("bill_closed") == 1
    rows = meter.rig.rows()
    assert rows["2021-04-01T00:00"] == (CLOCK_SET, 100)
    assert rows["2021-04-01T00:30"] == (REPEATED, 1400 + 300)  # 22:10 to 00:30 again, and its own
    assert meter.import_wh == 270 * 10 == sum(wh for _, wh in rows.values())
    assert meter.rig.app.readings.running_bill()["max_demand_w"] == 600


def test_a_small_step_back_keeps_the_half_hour_whole():
    meter = running()
    meter.use(600, until="2021-03-01 10:30")
    meter.set_clock("2021-03-01 10:29")
    meter.use(600, until="2021-03-01 11:01")
    assert meter.rig.rows() == {"2021-03-01T10:00": (0, 300), "2021-03-01T10:30": (CLOCK_SET, 310)}


def test_outliving_the_calendar_raises_one_event_and_billing_goes_on():
    meter = running("2023-12-31 23:00")
    meter.use(60, until="2024-01-01 01:00")
    assert meter.rig.event_names().count("calendar_ended") == 1
    assert meter.rig.app.readings.running_bill()["energy_wh"]["import"] == 60


STEPS = st.one_of(
    st.tuples(st.sampled_from(["use", "wait", "outage"]), st.integers(1, 3000)),
    st.tuples(st.sampled_from(["set", "jump"]), st.integers(-20_000, 20_000) | st.integers(-90, 90)),
    st.tuples(st.sampled_from(["lose", "close"]), st.just(0)),
)


@settings(max_examples=40)
@given(st.lists(STEPS, max_size=14))
def test_whatever_the_clock_does_energy_is_billed_once_and_periods_follow_on(steps):
    meter = running("2021-03-30 22:00", tariff="qld-2021/14a", period="week")
    for kind, amount in steps:
        clock = meter.rig.app.clock
        if kind == "use":
            meter.rig.take(amount)
        elif kind == "set":
            meter.rig.app.orders.set_clock(*divmod(clock.day * 86400 + clock.second + amount * 60, 86400))
            meter.rig.bench.step()
        elif kind == "jump":
            meter.rig.bench.clock.offset_seconds += amount * 60
        elif kind == "lose":
            meter.rig.bench.clock.lose_battery()
        elif kind == "close":
            if meter.rig.app.readings.meter.period.first_day <= meter.rig.app.readings.meter.day:
                meter.rig.app.orders.close_period()
        else:
            if kind == "outage":
                meter.rig.bench.power_off()
            meter.rig.bench.run_to(meter.rig.bench.now_ms + amount * 60_000)
            meter.rig.bench.power_on()
    bills = [*meter.rig.bench.bills.values(), meter.rig.app.readings.running_bill()]
    assert (
        sum(bill["energy_wh"]["import"] for bill in bills)
        == meter.rig.bench.metered_wh["import"]
        == meter.import_wh
    )
    assert [bill["first_day"] for bill in bills[1:]] == [bill["last_day"] + 1 for bill in bills[:-1]]
    assert meter.rig.event_names().count("bill_closed") == len(meter.rig.bench.bills) + len(
        meter.rig.bench.void_bills
    )
    half_hours = [at for at, _, _ in meter.rig.app.readings.profile(0, 99_999)]
    assert half_hours == sorted(set(half_hours))
