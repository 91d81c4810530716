import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.boards import Meter, ms_at
from wattle.storage.profile import CLOCK_INVALID, CLOCK_SET, PARTIAL, POWER_CUT, REPEATED

SUPPLY_MICRODOLLARS = 906_760  # tariff 11, each day


def supply_cents(bill):
    return next(line["cents"] for line in bill["lines"] if line["unit"] == "day")


def chip_says(meter, text):
    meter.clock.offset_seconds = (ms_at(text) - meter.now_ms) // 1000


def test_an_outage_of_minutes_flags_both_ends():
    meter = Meter()
    meter.until("2021-03-01 10:20", 10)
    meter.outage("2021-03-01 11:10")
    meter.until("2021-03-01 12:00", 10)
    assert meter.rows() == {
        "2021-03-01T10:00": (POWER_CUT | PARTIAL, 200),
        "2021-03-01T11:00": (POWER_CUT | PARTIAL, 200),
        "2021-03-01T11:30": (0, 300),
    }
    assert meter.app.readings.running_bill()["missing_intervals"] == 20 + 3  # 20 came before commissioning
    assert list(meter.app.readings.events(0, 99_999))[-1][2:] == ("power_up", 50 * 60)


def test_an_outage_of_months_closes_each_bill_with_its_supply_days():
    meter = Meter()
    meter.take(500)
    meter.outage("2021-07-04 09:00")
    bills = list(meter.app.readings.bills())
    assert [supply_cents(bill) for bill in bills] == [
        round(days * SUPPLY_MICRODOLLARS / 10_000) for days in (31, 30, 31, 30)
    ]
    assert [bill["energy_wh"]["import"] for bill in bills] == [500, 0, 0, 0]
    assert bills[1]["missing_intervals"] == 30 * 48
    assert meter.app.clock.valid


def test_a_clock_lost_at_boot_runs_on_from_the_saved_time_until_it_is_set():
    meter = Meter()
    meter.until("2021-03-01 10:30", 10)
    meter.power_off()
    meter.clock.lose_battery()
    meter.until("2021-04-02 08:00")
    meter.power_on()
    assert meter.display.lines() == ["Clock not set", "2021-03-01 10:30"]
    meter.until("2021-04-02 09:00", 10)
    assert not meter.app.clock.valid and meter.periods() == []
    meter.set_clock("2021-04-02 09:00")
    meter.until("2021-04-02 10:00", 10)
    rows = meter.rows()
    assert rows["2021-03-01T11:00"] == (CLOCK_INVALID, 300)
    assert rows["2021-04-02T09:30"] == (0, 300)
    assert meter.periods() == [("2021-03-01", "2021-03-31")]
    assert meter.import_wh() == 1500 == sum(wh for _, wh in rows.values())
    assert [name for name in meter.event_names() if "clock" in name] == [
        "clock_invalid",
        "clock_set",
        "clock_valid",
    ]


@pytest.mark.parametrize("wild", ["2061-03-01 10:00", "2001-01-01 00:00"])
@pytest.mark.parametrize("while_off", [True, False])
def test_a_wild_clock_is_not_believed(wild, while_off):
    meter = Meter()
    if while_off:
        meter.power_off()
    chip_says(meter, wild)
    meter.power_on()
    meter.until("2021-03-01 11:00", 10)
    assert not meter.app.clock.valid and meter.periods() == []
    assert meter.rows()["2021-03-01T10:30"] == (CLOCK_INVALID, 300)


def test_a_reboot_does_not_make_a_jumped_clock_into_an_outage():
    meter = Meter()
    chip_says(meter, "2021-06-01 10:00")
    meter.until("2021-03-01 10:05", 1)
    meter.outage()
    assert not meter.app.clock.valid and meter.periods() == []


def test_a_silent_chip_is_waited_out_and_taken_back():
    meter = Meter()
    chip = meter.wiring.i2c[0].pop(0x68)
    meter.run(5000)
    assert meter.app.clock.valid
    meter.until("2021-03-01 10:10")
    assert not meter.app.clock.valid and meter.app.clock.second == 10 * 3600 + 600
    with pytest.raises(ValueError, match="does not answer"):
        meter.set_clock("2021-03-01 10:10")
    meter.wiring.i2c[0][0x68] = chip
    meter.run(20)
    assert meter.app.clock.valid


def test_a_chip_that_stands_still_does_not_stop_time():
    meter = Meter()
    for _ in range(60):
        meter.clock.offset_seconds -= 1
        meter.run_to(meter.now_ms + 1000, 1000)
    assert not meter.app.clock.valid and meter.app.clock.second == 10 * 3600 + 60


def test_set_forward_skips_half_hours_and_closes_what_fell_due():
    meter = Meter("2021-03-31 22:00")
    meter.until("2021-03-31 22:10", 10)
    meter.set_clock("2021-04-01 01:10")
    meter.until("2021-03-31 22:30", 10)
    assert meter.rows() == {
        "2021-03-31T22:00": (CLOCK_SET | PARTIAL, 100),
        "2021-04-01T01:00": (CLOCK_SET | PARTIAL, 200),
    }
    assert meter.periods() == [("2021-03-31", "2021-03-31")]


@pytest.mark.parametrize("when", ["2022-04-06 10:00", "1999-12-31 10:00"])
def test_a_setting_that_is_too_far_is_refused(when):
    meter = Meter()
    with pytest.raises(ValueError, match=r"at most 400 days|from 2000"):
        meter.set_clock(when)
    meter.run(20)
    assert meter.app.clock.valid and meter.periods() == [] and "clock_set" not in meter.event_names()


def test_set_back_over_a_close_neither_closes_again_nor_makes_a_false_peak():
    meter = Meter("2021-03-31 23:00")
    meter.until("2021-04-01 00:10", 10)
    meter.set_clock("2021-03-31 22:10")
    meter.until("2021-04-01 03:30", 10)  # 01:30 on the meter
    assert meter.periods() == [("2021-03-31", "2021-03-31")]
    assert meter.event_names().count("bill_closed") == 1
    rows = meter.rows()
    assert rows["2021-04-01T00:00"] == (CLOCK_SET, 100)
    assert rows["2021-04-01T00:30"] == (REPEATED, 1400 + 300)  # 22:10 to 00:30 again, and its own
    assert meter.import_wh() == 270 * 10 == sum(wh for _, wh in rows.values())
    assert meter.app.readings.running_bill()["max_demand_w"] == 600


def test_a_small_step_back_keeps_the_half_hour_whole():
    meter = Meter()
    meter.until("2021-03-01 10:30", 10)
    meter.set_clock("2021-03-01 10:29")
    meter.until("2021-03-01 11:01", 10)
    assert meter.rows() == {"2021-03-01T10:00": (0, 300), "2021-03-01T10:30": (CLOCK_SET, 310)}


def test_outliving_the_calendar_raises_one_event_and_billing_goes_on():
    meter = Meter("2023-12-31 23:00")
    meter.until("2024-01-01 01:00", 1)
    assert meter.event_names().count("calendar_ended") == 1
    assert meter.app.readings.running_bill()["energy_wh"]["import"] == 60


STEPS = st.one_of(
    st.tuples(st.sampled_from(["use", "wait", "outage"]), st.integers(1, 3000)),
    st.tuples(st.sampled_from(["set", "jump"]), st.integers(-20_000, 20_000) | st.integers(-90, 90)),
    st.tuples(st.sampled_from(["lose", "close"]), st.just(0)),
)


@settings(max_examples=40)
@given(st.lists(STEPS, max_size=14))
def test_whatever_the_clock_does_energy_is_billed_once_and_periods_follow_on(steps):
    meter = Meter("2021-03-30 22:00", tariff="qld-2021/14a", period="week")
    for kind, amount in steps:
        clock = meter.app.clock
        if kind == "use":
            meter.take(amount)
        elif kind == "set":
            meter.app.orders.set_clock(*divmod(clock.day * 86400 + clock.second + amount * 60, 86400))
        elif kind == "jump":
            meter.clock.offset_seconds += amount * 60
        elif kind == "lose":
            meter.clock.lose_battery()
        elif kind == "close":
            if meter.app.readings.meter.period.first_day <= meter.app.readings.meter.day:
                meter.app.orders.close_period()
        else:
            if kind == "outage":
                meter.power_off()
            meter.run_to(meter.now_ms + amount * 60_000)
            meter.power_on()
    bills = [*meter.bills.values(), meter.app.readings.running_bill()]
    assert (
        sum(bill["energy_wh"]["import"] for bill in bills) == meter.metered_wh["import"] == meter.import_wh()
    )
    assert [bill["first_day"] for bill in bills[1:]] == [bill["last_day"] + 1 for bill in bills[:-1]]
    assert meter.event_names().count("bill_closed") == len(meter.bills) + len(meter.void_bills)
    half_hours = [at for at, _, _ in meter.app.readings.profile(0, 99_999)]
    assert half_hours == sorted(set(half_hours))
