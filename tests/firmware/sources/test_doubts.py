"""Each thing that an energy meter can do wrong has its result and its event."""

import pytest

from tests.firmware.sources.meters import KINDS, SourceMeter, source_setup


@pytest.mark.parametrize("kind", KINDS)
def test_what_was_on_the_unit_is_not_billed_and_what_follows_is(kind):
    meter = SourceMeter(kind)
    meter.draw(10, 2)
    assert meter.settled_wh() == 20 and meter.source_events() == ["started"]
    assert meter.unit.functions_asked <= {3, 4}


@pytest.mark.parametrize("shown_wh", [5_000_000, 180_700, 0], ids=["5,000 kWh", "500 Wh more", "zero"])
def test_a_spike_is_not_billed(shown_wh):
    meter = SourceMeter()
    meter.unit.shown_wh = [shown_wh]
    meter.draw(1)
    meter.unit.shown_wh = None
    meter.draw(15)
    assert meter.settled_wh() == 16 and meter.source_events() == ["started", "spike"]


@pytest.mark.parametrize("shown_wh", [180_700, 0])
def test_neither_time_nor_a_restart_makes_a_stuck_total_believed(shown_wh):
    meter = SourceMeter()
    meter.unit.shown_wh = [shown_wh]
    meter.draw(2)
    meter.wait(until="2021-03-01 10:10")  # in which the supply could have given 4 kWh
    meter.outage(warned=False)
    meter.wait(until="2021-03-01 10:20")
    assert meter.import_wh == 0 and "doubted" in meter.source_events()
    meter.unit.shown_wh = None
    assert meter.settled_wh() == 2


def test_a_total_at_zero_volts_is_not_looked_at():
    meter = SourceMeter()
    meter.unit.volts, meter.unit.shown_wh = 0, [180_210]
    meter.wait(seconds=30)
    meter.unit.volts, meter.unit.shown_wh = 230, None
    assert meter.settled_wh() == 0 and meter.source_events() == ["started", "silent", "restored"]


@pytest.mark.parametrize("total_wh", [60_000, 7_000_000, 9_999_900])
def test_a_reset_is_never_taken_for_a_wrap(total_wh):
    meter = SourceMeter(total_wh=total_wh)
    meter.unit.totals_wh[0] = 0
    meter.draw(2, 0)
    meter.draw(15)
    assert meter.settled_wh() == 15 and meter.source_events() == ["started", "reset"]


def test_a_reset_just_below_the_top_bills_nothing_that_the_current_does_not_show():
    meter = SourceMeter(total_wh=9_999_990)
    meter.unit.totals_wh[0] = 0
    meter.draw(15, 0)
    assert meter.settled_wh() == 0


def test_a_wrap_loses_nothing():
    meter = SourceMeter(total_wh=9_999_980)
    meter.draw(25, 2)
    assert meter.settled_wh() == 50 and meter.source_events() == ["started", "wrap"]


def test_of_a_wrap_that_was_not_seen_only_the_part_from_zero_is_billed():
    meter = SourceMeter(total_wh=9_999_900)
    meter.off("2021-03-01 10:20", 400)
    assert meter.settled_wh() == 300 and meter.source_events() == ["started", "wrap"]


@pytest.mark.parametrize("total_wh", [3_000_000, 90_000])
def test_a_swapped_unit_is_billed_from_where_it_stood(total_wh):
    meter = SourceMeter()
    meter.unit.totals_wh[0] = total_wh
    meter.wait(seconds=15)
    assert ("Energy meter 1", "Reading doubted") in meter.service.pages()
    meter.draw(5)
    assert meter.settled_wh() == 5 and meter.source_events() == ["started", "doubted", "swapped"]
    assert not meter.service.pages()


@pytest.mark.parametrize(("serial", "billed_wh"), [(21_000_001, 50_000), (7, 0), (None, 50_000)])
def test_an_eastrons_serial_number_shows_a_swap_that_its_total_would_not(serial, billed_wh):
    meter = SourceMeter("sdm630")
    meter.unit.serial = serial
    meter.off("2021-03-02 10:00", 50_000)
    assert meter.settled_wh() == billed_wh
    assert ("swapped" in meter.source_events()) == (not billed_wh)


def test_a_unit_at_another_address_starts_afresh():
    meter = SourceMeter()
    meter.unit.address = 9
    meter.unit.add(0, 500)
    meter.wait(until="2021-03-01 11:00")
    meter.rig.reflash(source_setup({"import": {"kind": "pzem-004t", "address": 9}}))
    assert meter.settled_wh() == 0 and meter.source_events() == ["started", "silent", "started"]


def test_energy_from_a_silence_is_billed_once_at_the_cheapest_band():
    meter = SourceMeter(tariff="qld-2021/12a", start="2021-01-04 17:00")
    meter.unit.is_silent = True
    meter.use(3000, minutes=70)
    assert ("Energy meter 1", "Not answering") in meter.service.pages()
    assert meter.rig.app.readings.measurements() is None
    meter.unit.is_silent = False
    meter.wait(seconds=3)
    meter.outage(warned=False)
    meter.wait(until="2021-01-04 19:00")
    bill = meter.rig.app.readings.running_bill()
    # 70 minutes at 50 Wh, all in 12A's summer peak, and none priced as that.
    assert bill["untimed_wh"] == bill["energy_wh"]["import"] == 3500 and bill["max_demand_w"] == 0
    assert bill["missing_intervals"] >= 3 and meter.rig.rows()["2021-01-04T18:30"] == (0, 0)
    assert "2021-01-04T17:30" not in meter.rig.rows()
    assert not any(wh for name, wh in bill["registers"] if name == "peak")
    assert meter.source_events() == ["started", "silent", "restored"]


@pytest.mark.parametrize(("until", "untimed_wh"), [("10:20", 0), ("12:00", 2000)])
def test_energy_that_passed_while_the_meter_was_off_keeps_its_half_hour_if_that_is_known(until, untimed_wh):
    meter = SourceMeter()
    meter.off(f"2021-03-01 {until}", 2000)
    assert meter.settled_wh() == 2000
    assert meter.rig.app.readings.running_bill().get("untimed_wh", 0) == untimed_wh


def test_energy_from_a_long_pause_of_the_loop_sets_no_demand():
    meter = SourceMeter(start="2021-03-01 10:20")
    meter.unit.add(0, 2000)
    meter.rig.bench.now_ms += 20 * 60_000
    meter.draw(15, 0)
    assert meter.running_bill.untimed_wh == meter.import_wh == 2000


def test_measurements_are_on_the_display_and_in_the_read_out():
    meter = SourceMeter("sdm630")
    meter.use(6900, until="2021-03-01 10:03")
    codes = "1.7.0", "2.7.0", "32.7.0", "72.7.0", "31.7.0", "71.7.0", "C.57.1"
    assert [meter.read(code) for code in codes] == ["6.900", "0.000", *["230.000"] * 2, *["10.000"] * 2, "ok"]
    pages = set()
    for _ in range(12):
        meter.press_button()
        pages.add(" ".join(meter.display))
    assert any("230" in page and "30.0" in page for page in pages), pages
    meter.use(0, channels={"export": 1200}, minutes=2)
    assert [meter.read(code) for code in codes[:2]] == ["0.000", "1.200"]


def test_more_than_the_supply_could_give_while_the_meter_was_off_is_not_billed():
    meter = SourceMeter(section={"import": {"kind": "pzem-004t", "max_amps": 10}})
    meter.off("2021-03-01 11:00", 2700)  # 10 A at 260 V for an hour is 2,600 Wh
    meter.wait(seconds=1)
    meter.draw(5)
    assert meter.settled_wh() == 5 and meter.source_events()[-1] == "swapped"


def test_a_false_total_that_was_believed_is_given_back():
    meter = SourceMeter()
    meter.unit.shown_wh = [180_300]
    meter.off("2021-03-01 10:10")
    assert meter.settled_wh() == 100
    meter.unit.shown_wh = None
    meter.draw(24, 5)
    assert meter.settled_wh() == 120 and meter.source_events() == ["started", "fell_back"]


def test_a_new_occupant_pays_nothing_that_a_silent_unit_counted_for_the_last():
    meter = SourceMeter()
    meter.unit.is_silent = True
    meter.use(600, until="2021-03-01 11:00")
    meter.rig.app.orders.end_occupancy()
    meter.rig.app.orders.begin_occupancy()
    meter.rig.app.state.commit("moved_in")
    meter.unit.is_silent = False
    meter.wait(seconds=3)
    meter.draw(5)
    meter.wait(seconds=3)
    assert meter.rig.app.readings.running_bill()["energy_wh"]["import"] == 5


def test_a_line_that_is_always_bad_logs_once_an_hour():
    meter = SourceMeter()
    for _ in range(5):
        meter.unit.shown_wh = [5_000_000]
        meter.draw(1)
        meter.unit.shown_wh = None
        meter.draw(14)
    assert meter.source_events() == ["started", "spike"]
