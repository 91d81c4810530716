from datetime import date

import pytest

from tests.support.boards import Meter, meter_setup
from tests.support.tariffs import day, image


def tariff_files(meter):
    return sorted(name for name in meter.data.files if name.startswith("tariff-"))


def test_a_staged_image_takes_over_at_midnight_even_in_an_outage():
    meter = Meter()
    meter.app.orders.stage_tariff(image("qld-2021/12a"), day("2021-03-10"))
    meter.outage("2021-03-09 23:30")
    assert "11" in meter.app.readings.meter.tariff.name and meter.app.readings.staged[0] == day("2021-03-10")
    meter.take(100)
    meter.outage("2021-03-20 12:00")
    meter.take(50)
    assert "12a" in meter.app.readings.meter.tariff.name and meter.app.readings.staged is None
    bill = meter.app.readings.running_bill()
    assert [line["quantity"] for line in bill["lines"] if line["unit"] == "day"] == ["9", "11"]
    assert bill["energy_wh"]["import"] == 150
    meter.until("2021-03-25 00:30")  # by when the outage can no longer prove to be a wrong clock
    meter.outage()
    assert len(tariff_files(meter)) == 2


@pytest.mark.parametrize(
    ("bad", "when", "reason"),
    [
        (lambda: image("qld-2021/12a")[:-1], "2021-03-02", "CRC"),
        (lambda: b"", "2021-03-02", "WTRF"),
        (lambda: image("qld-2021/12a"), "2021-03-01", "a day to come"),
        (lambda: image("qld-2021/12a"), "2024-01-01", "calendar"),
        (lambda: image("wa-2017/a2"), "2021-03-02", "time zone"),
        (lambda: image("ue-2012/lvkvatou"), "2021-03-02", "reactive"),
    ],
)
def test_a_bad_image_is_rejected_and_the_old_one_goes_on(bad, when, reason):
    meter = Meter()
    before = tariff_files(meter)
    with pytest.raises(ValueError, match=reason):
        meter.app.orders.stage_tariff(bad(), day(when))
    meter.until("2021-03-03 00:00")
    assert meter.event_names() == ["commissioned", "tariff_rejected"] and tariff_files(meter) == before


def test_a_staged_image_that_rots_is_dropped_on_its_day():
    meter = Meter()
    before = tariff_files(meter)
    meter.app.orders.stage_tariff(image("qld-2021/12a"), day("2021-03-02"))
    for name in {*tariff_files(meter)} - {*before}:
        meter.damage(name)
    meter.until("2021-03-03 00:00")
    assert "11" in meter.app.readings.meter.tariff.name and meter.event_names()[-1] == "tariff_rejected"


def test_a_flashed_image_goes_through_a_change_of_tariff_once():
    meter = Meter()
    meter.take(700)
    meter.install(
        meter_setup("qld-2021/12a", period="week", takes_over=date(2021, 3, 5)).files(), set_clock=True
    )
    meter.outage()
    assert meter.app.readings.staged[0] == day("2021-03-05")
    meter.outage("2021-04-08 00:00")
    meter.outage()
    assert "12a" in meter.app.readings.meter.tariff.name and meter.import_wh() == 700
    assert meter.periods() == [("2021-03-01", "2021-03-31"), ("2021-04-01", "2021-04-07")]
    assert meter.event_names().count("tariff_staged") == meter.event_names().count("tariff_changed") == 1


def test_flashing_the_same_image_is_no_change():
    meter = Meter()
    meter.install(meter_setup().files(), set_clock=True)
    meter.outage("2021-03-03 00:00")
    assert not [name for name in meter.event_names() if "tariff" in name]


def test_a_damaged_copy_of_the_image_in_force_is_mended():
    meter = Meter()
    meter.take(700)
    good = meter.data.files[tariff_files(meter)[0]]
    for name in tariff_files(meter):
        meter.damage(name)
        meter.outage()
        assert meter.data.files[name] == good
    assert meter.event_names().count("tariff_repaired") == 2 and meter.import_wh() == 700


def test_with_no_copy_of_its_image_the_meter_halts_until_it_is_flashed():
    meter = Meter()
    meter.app.orders.stage_tariff(image("qld-2021/12a"), day("2021-03-02"))
    meter.until("2021-03-02 10:10")
    for name in tariff_files(meter):
        meter.damage(name)
    meter.outage()
    assert meter.halted.halted == "Tariff damaged" and meter.supply.closed
    meter.install(meter_setup().files(), set_clock=True)
    meter.outage()
    meter.until("2021-03-02 11:00", 10)
    assert {"tariff_lost", "state_fell_back"} <= {*meter.event_names()} and meter.import_wh() == 500
    meter.outage()
    assert meter.event_names().count("tariff_lost") == 1
