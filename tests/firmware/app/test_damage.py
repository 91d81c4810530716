"""Files that are absent, unreadable or damaged. None gives a wrong price, a cut or an overwrite."""

from dataclasses import replace

import pytest

from tests.support.boards import Meter, meter_setup
from tests.support.prepay import prepaid_setup
from tests.support.tariffs import day, image
from wattle.service import FELL_BACK, INTACT, LOST


def in_service():
    """Prepaid, with a closed bill, and on a tariff that came by the port. It is switched off."""
    meter = Meter("2021-03-31 22:00", setup=prepaid_setup(50))
    meter.app.orders.stage_tariff(image("qld-2021/12a"), day("2021-04-01"))
    meter.take(3000)
    meter.until("2021-04-01 10:00")
    meter.take(2000)
    meter.app.suspend()
    meter.power_off()
    return meter


def stored(meter):
    return dict(meter.bundle.files), dict(meter.data.files)


def put_back(meter, files):
    meter.power_off(warned=False)
    meter.bundle.files, meter.data.files = dict(files[0]), dict(files[1])
    meter._outages = 1


def account(meter):
    """After 9 kWh more, and a midnight."""
    meter.take(9000)
    meter.app.orders.set_clock(day("2021-04-02"), 0)
    readings = meter.app.readings
    balance_cents = meter.app.services["prepay"].status()["balance_cents"]
    meter.clock.offset_seconds = 0
    return readings.meter.tariff.name, readings.running_bill()["total_cents"], balance_cents


def test_every_single_read_can_fail():
    meter = in_service()
    files, before = stored(meter), meter.flash.reads
    meter.power_on()
    expected, reads = account(meter), meter.flash.reads - before
    assert expected[0] == "qld-2021/12a" and reads > 20
    for number in range(1, reads + 1):
        put_back(meter, files)
        meter.flash.fail_read(number)
        meter.power_on()
        assert meter.app.history == INTACT and account(meter) == expected, number


@pytest.mark.parametrize("harm", ["bit", "half", "absent", "unreadable"])
def test_every_file_can_be_harmed(harm):
    meter = in_service()
    files = stored(meter)
    meter.power_on()
    expected = account(meter)
    for index, folder in enumerate((meter.bundle, meter.data)):
        for name, content in files[index].items():
            put_back(meter, files)
            if harm == "unreadable":
                meter.flash.unreadable = {name}
            elif harm == "absent":
                del folder.files[name]
            else:
                middle = len(content) // 2
                rest = bytes([content[middle] ^ 2]) + content[middle + 1 :] if harm == "bit" else b""
                folder.files[name] = content[:middle] + rest
            meter.power_on()
            assert meter.supply.closed, name
            if meter.halted:
                assert harm == "unreadable" and stored(meter) == files, name
                meter.flash.unreadable = set()
                meter.outage()
            assert account(meter) == expected, name
            meter.flash.unreadable = set()


def test_unreadable_state_halts_the_meter_only_until_it_can_be_read():
    meter = in_service()
    files = stored(meter)
    meter.flash.unreadable = {"state-a", "state-b"}
    meter.power_on()
    meter.run_to(meter.now_ms + 3_600_000, 60_000)
    assert meter.halted.halted == "Cannot read data" and meter.supply.closed and stored(meter) == files
    meter.flash.unreadable = set()
    meter.run_to(meter.now_ms + 60_000, 60_000)
    assert meter.app.history == INTACT and meter.import_wh() == 5000


def test_one_state_file_that_stays_unreadable_is_set_aside():
    meter = in_service()
    held = meter.data.files["state-a"]
    meter.flash.unreadable = {"state-a"}
    meter.data.rename = lambda *names, rename=meter.data.rename: (
        rename(*names),
        meter.flash.unreadable.clear(),
    )
    meter.power_on()
    meter.run_to(meter.now_ms + 600_000, 60_000)
    assert meter.app.history == FELL_BACK and meter.import_wh() == 5000
    assert meter.data.files["spoilt-state-a"] == held


def test_state_that_is_past_reading_is_kept():
    meter = in_service()
    meter.damage("state-a"), meter.damage("state-b")
    files = stored(meter)[1]
    meter.power_on()
    assert meter.app.history == LOST and meter.supply.closed
    assert [meter.data.files[f"spoilt-{name}"] for name in ("state-a", "state-b")] == [
        files["state-a"],
        files["state-b"],
    ]


@pytest.mark.parametrize("harm", ["unreadable", "damaged"])
def test_the_bundles_image_does_not_come_back_after_a_bad_boot(harm):
    meter = in_service()
    good = meter.bundle.files["tariff.bin"]
    if harm == "unreadable":
        meter.flash.unreadable = {"tariff.bin"}
    else:
        meter.bundle.files["tariff.bin"] = good[:-1] + bytes([good[-1] ^ 1])
    meter.power_on()
    meter.flash.unreadable, meter.bundle.files["tariff.bin"] = set(), good
    meter.outage("2021-04-03 10:00")
    assert meter.app.readings.meter.tariff.name == "qld-2021/12a" and "bundle_damaged" in meter.event_names()


def test_a_due_tariff_that_cannot_be_read_is_waited_for():
    meter = Meter("2021-03-01 23:30")
    before = set(meter.data.files)
    meter.app.orders.stage_tariff(image("qld-2021/12a"), day("2021-03-02"))
    meter.flash.unreadable = {name for name in meter.data.files if name.startswith("tariff")} - before
    meter.until("2021-03-02 00:30")
    assert meter.halted and meter.supply.closed
    meter.flash.unreadable = set()
    meter.until("2021-03-02 01:00")
    assert meter.app.readings.meter.tariff.name == "qld-2021/12a"


def test_a_changed_meter_constant_is_noticed_and_mended():
    meter = in_service()
    good = meter.bundle.files["config.json"]
    meter.bundle.files["config.json"] = good.replace(b'"import": 1000', b'"import": 3000')
    assert meter.bundle.files["config.json"] != good
    meter.power_on()
    meter.take(9000)
    assert meter.import_wh() == 5000 + 9000 and meter.bundle.files["config.json"] == good
    assert "config_repaired" in meter.event_names()


@pytest.mark.parametrize(
    ("name", "reason"), [("config.json", "Settings damaged"), ("keys.json", "Keys damaged")]
)
def test_with_its_spare_damaged_too_the_meter_supplies_and_says_why(name, reason):
    meter = in_service()
    meter.power_on()
    meter.cut_supply()
    meter.step()
    assert not meter.supply.closed
    meter.power_off()
    for folder in (meter.bundle, meter.data):
        folder.files[name] = folder.files[name].replace(b'"seal": "01"', b'"seal": "00"')
    files = stored(meter)
    meter.power_on()
    pages = [meter.display.lines()]
    meter.run(5000)
    assert [*pages, meter.display.lines()] == [["Meter halted", reason], ["Meter halted", "Needs flashing"]]
    assert meter.supply.closed and stored(meter) == files


def test_a_spare_does_not_undo_a_flash():
    meter = Meter()
    meter.power_off()
    meter.install(meter_setup(pulses_per_kwh=500).files(), set_clock=True)
    meter.bundle.files["config.json"] = meter.bundle.files["config.json"][:-3]
    meter.power_on()
    assert meter.halted.halted == "Settings damaged"


def test_a_service_that_cannot_start_costs_only_itself():
    meter = in_service()
    good = stored(meter)[0]["config.json"]
    broken = replace(prepaid_setup(50), keys={"readout": bytes(32)})
    meter.watchers.clear()
    meter.install(broken.files())
    meter.power_on()
    meter.take(10)
    assert "prepay" not in meter.app.services and "prepay_fault" in meter.event_names()
    assert meter.supply.closed and meter.import_wh() == 5010
    meter.install(prepaid_setup(0).files() | {"config.json": good})
    meter.outage()
    assert meter.app.services["prepay"].status()["credit_added_cents"] == 5000


@pytest.mark.parametrize("part", ["warning", "button", "export", "i2c_bus"])
def test_a_bad_pin_costs_only_its_part(part, monkeypatch):
    from wattle.board import hardware, pulses

    meter = Meter()
    meter.power_off()
    bad = meter.config["pins"]["i2c_sda" if part == "i2c_bus" else part]

    class Pin(hardware.Pin):
        def __init__(self, number, *how, **more):
            if number == bad:
                raise ValueError("invalid pin")
            super().__init__(number, *how, **more)

    for module in (hardware, pulses):
        monkeypatch.setattr(module, "Pin", Pin)
    meter.power_on()
    meter.take(10)
    assert f"{part}_fault" in meter.event_names() and meter.import_wh() == 10 and meter.supply.closed
