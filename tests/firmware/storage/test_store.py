import errno
import json
from pathlib import Path

import pytest

from tests.support.boards import Meter, meter_setup
from tests.support.tariffs import day
from wattle.core.codec import FormatError, seal
from wattle.service import FELL_BACK, INTACT, LOST, NEW
from wattle.storage.profile import RECOVERED

FORMAT_1 = Path(__file__).with_name("format-1.json")


def newest_state(meter):
    """The sequence number follows the magic and the version, and these tests keep it to one byte."""
    return max(("state-a", "state-b"), key=lambda name: meter.data.files[name][5])


def test_the_logs_are_bounded_and_keep_thirteen_months():
    meter = Meter("2021-01-01 00:00")
    for _ in range(560):
        meter.take(1)
        meter.power_off()
        meter.now_ms += 86_400_000
        meter.select()
        meter.power_on()
    today = meter.app.readings.meter.day
    days = [at // 48 for at, _, _ in meter.app.readings.profile(0, today)]
    assert days == list(range(days[0], today)) and 397 <= len(days) <= 14 * 31
    assert meter.periods()[0][0] == "2021-03-01" and len(meter.periods()) == 16
    assert next(meter.app.readings.bills(newest_first=True))["last_day"] == day("2022-06-30")
    assert 512 <= len(meter.event_names()) <= 9 * 64
    assert [at // 48 for at, _, _ in meter.app.readings.profile(today - 40, today - 38)] == [
        today - 40,
        today - 39,
        today - 38,
    ]
    assert {event[0] for event in meter.app.readings.events(today - 3, today - 2)} == {today - 3, today - 2}


def test_a_damaged_state_falls_back_to_the_one_before():
    meter = Meter()
    meter.until("2021-03-01 10:10", 10)
    meter.power_off(warned=False)
    meter.damage(newest_state(meter))
    meter.power_on()
    assert meter.app.history == FELL_BACK and meter.import_wh() == 50
    assert meter.event_names()[-1] == "state_fell_back"
    meter.until("2021-03-01 10:30")
    assert meter.rows()["2021-03-01T10:00"][0] & RECOVERED
    meter.outage()
    assert meter.app.history == INTACT


@pytest.mark.parametrize("name", ["state-a", "state-b"])
@pytest.mark.parametrize("harm", ["flip", "empty"])
def test_one_bad_record_cannot_reopen_a_bill(name, harm):
    meter = Meter("2021-03-31 23:30")
    meter.until("2021-04-01 00:00", 10)
    meter.power_off(warned=False)
    meter.damage(name) if harm == "flip" else meter.data.files.pop(name)
    meter.power_on()
    assert meter.app.history == FELL_BACK and meter.import_wh() == 300
    assert meter.event_names().count("bill_closed") == 1


def test_an_empty_store_is_new_only_on_a_meter_that_was_never_in_service():
    meter = Meter()
    assert meter.app.history == NEW

    def boot_after(wipe, reflash, lose_battery):
        meter.power_off()
        wipe()
        if reflash:
            meter.install(meter_setup().files())
        if lose_battery:
            meter.clock.lose_battery()
        meter.power_on()
        return meter.app.history

    assert boot_after(meter.data.files.clear, reflash=True, lose_battery=False) == LOST
    assert boot_after(meter.data.files.clear, reflash=False, lose_battery=True) == LOST
    assert boot_after(lambda: [meter.damage("state-a"), meter.damage("state-b")], False, False) == LOST
    assert meter.event_names().count("state_lost") == 2
    meter.take(5)
    assert meter.import_wh() == 5


def test_state_from_a_later_firmware_halts_the_meter_and_is_kept():
    meter = Meter()
    meter.power_off()
    meter.data.files["state-a"] = seal(b"WSTA", 3, b"anything")
    before = dict(meter.data.files)
    meter.power_on()
    assert isinstance(meter.halted.error, FormatError) and "format 3" in str(meter.halted.error)
    assert meter.data.files == before and meter.display.lines()[0] == "Meter halted"


def test_damage_anywhere_in_a_log_costs_one_record_and_raises_an_event():
    meter = Meter("2021-03-01 23:30")
    for when in ("2021-03-02", "2021-03-03", "2021-03-04"):
        meter.take(7)
        meter.outage(f"{when} 23:30")
    (name,) = [name for name in meter.data.files if name.startswith("profile-")]
    good, rows = meter.data.files[name], meter.rows()
    assert len(rows) == 3
    for at in range(len(good)):
        meter.damage(name, at)
        left = meter.rows()
        assert len(left) == 2 and left.items() < rows.items()
        meter.data.files[name] = good
    assert meter.event_names().count("profile_damaged") == 1


def test_a_full_disk_does_not_stop_metering_and_nothing_is_lost_once_there_is_room(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC)

    meter = Meter("2021-03-31 22:00")
    with monkeypatch.context() as patch:
        patch.setattr(meter.data, "write", full)
        meter.until("2021-04-01 01:00", 10)
        assert not meter.app.state.commit("never_happened")
        assert meter.import_wh() == 1800 and len(meter.periods()) == 1 and len(meter.rows()) == 6
    meter.until("2021-04-01 01:30", 10)
    meter.outage(warned=False)
    assert meter.import_wh() == 2100 and len(meter.periods()) == 1 and len(meter.rows()) == 7
    assert meter.event_names() == [
        "commissioned",
        "storage_full",
        "bill_closed",
        "storage_restored",
        "power_up",
    ]


def test_what_waits_for_a_failed_disk_is_bounded_and_bills_go_last(monkeypatch):
    def broken(*_, **__):
        raise OSError(errno.EIO)

    meter = Meter("2021-03-31 22:00")
    monkeypatch.setattr(meter.data, "write", broken)
    meter.until("2021-04-25 00:00")
    assert len(meter.periods()) == 1 and 48 < len(meter.rows()) < 20 * 48
    assert "storage_failed" in meter.event_names()


def test_a_format_1_meter_still_opens():
    """Frozen files: never regenerate them. The meter had taken 10 Wh a minute since 23:00 on 31 March."""
    meter = Meter("2021-04-01 00:40")
    meter.power_off()
    meter.data.files.clear()
    for path, content in json.loads(FORMAT_1.read_text()).items():
        folder, _, name = path.rpartition("/")
        (meter.data if folder else meter.bundle).files[name] = bytes.fromhex(content)
    meter.power_on()
    assert meter.app.history == INTACT and meter.import_wh() == 1000
    assert [bill["energy_wh"]["import"] for bill in meter.app.readings.bills()] == [600]
    assert [wh for _, wh in meter.rows().values()] == [300, 300, 300]
    assert meter.app.readings.staged[0] == day("2021-05-01") and meter.app.state.loads.override is True
    assert meter.event_names()[:2] == ["commissioned", "bill_closed"]
