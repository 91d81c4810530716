"""Tokens on the whole firmware: lock-out, failed saves, lost stores and cards."""

from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.prepay import (
    KEY,
    MONDAY_10AM,
    WRONG_TOKEN,
    documented_restart,
    documented_service,
    documented_token,
    enter,
    events,
    one_line,
    prepaid_meter,
    prepaid_setup,
    press,
    put_back,
    status,
)
from wattle.board.ds3231 import Ds3231
from wattle_sim.simulator.rig.flash import MemoryFolder
from wattle_sim.simulator.rig.prepay_devices import CardModel
from wattle_sim.testing import SimulatedMeter
from wattle_sim.vending.cards import card_image, receipts

FIRST, SECOND, THIRD = (documented_token(counter, 1000 * counter) for counter in (1, 2, 3))


@pytest.fixture
def meter():
    with prepaid_meter(0) as meter:
        yield meter


def added(meter):
    return status(meter)["credit_added_cents"]


def insert(meter, image, pull_after=None):
    """What the display says, and the card afterwards."""
    answer = meter.rig.call("card", image.hex(), pull_after)
    return one_line(answer["display"]), bytes.fromhex(answer["image"])


def outcomes(image):
    return [receipt.outcome for receipt in receipts(image, KEY)]


def test_a_token_over_the_limit_stays_usable():
    with prepaid_meter(10, balance_limit=25) as meter:
        assert press(meter, SECOND + "#") == "Credit is full Use token later"
        meter.rig.take(20_000)
        assert [enter(meter, SECOND) for _ in range(2)] == ["credited", "used"]


def test_the_lockout_outlasts_power_cuts_and_clock_changes(meter):
    for _ in range(3):
        assert enter(meter, WRONG_TOKEN) == "invalid"
        meter.outage(warned=False)
    meter.outage(hours=5, warned=False)
    meter.set_clock(MONDAY_10AM + timedelta(days=3))
    assert press(meter, FIRST + "#") == "Too many tries Wait 1 min"
    meter.rig.call("run", 56_000)
    assert enter(meter, FIRST) == "locked"
    meter.rig.call("run", 2000)
    assert enter(meter, WRONG_TOKEN) == "invalid"
    assert status(meter)["lockout_seconds"] == 120


def test_only_a_new_token_clears_the_count_of_wrong_ones(meter):
    for token in (WRONG_TOKEN, WRONG_TOKEN, FIRST, WRONG_TOKEN, WRONG_TOKEN, FIRST, "12", WRONG_TOKEN):
        enter(meter, token)
    assert events(meter, "wrong_token") == [1, 2, 1, 2, 3]


@pytest.mark.parametrize("errno", [28, 5])
def test_a_failed_save_leaves_the_token_usable_and_tells_a_guesser_nothing(meter, monkeypatch, errno):
    def fail(*_, **__):
        raise OSError(errno, "no write")

    with monkeypatch.context() as broken:
        broken.setattr(MemoryFolder, "write", fail)
        answers = {press(meter, token + "#") for token in (FIRST, *[WRONG_TOKEN] * 3, FIRST)}
        assert answers == {"Meter fault Keep your token"}
        assert insert(meter, card_image("M1", [FIRST])) == (*answers, card_image("M1", [FIRST]))
        assert added(meter) == 0
    assert [enter(meter, FIRST) for _ in range(2)] == ["credited", "used"]
    meter.outage(warned=False)
    assert (added(meter), events(meter, "top_up")) == (1000, [1000])


def restart(meter, last_counter):
    token = documented_restart(last_counter, status(meter)["restart_code"])
    assert press(meter, token + "#") == "Meter ready Enter a top-up"
    return token


@pytest.mark.parametrize("clock_battery", ["good", "flat"])
def test_a_reformatted_meter_revives_nothing_and_can_be_restarted(clock_battery):
    meter = prepaid_meter(None)
    assert press(meter, FIRST + "#") == f"Call your vendor Code {status(meter)['restart_code']}"
    first_restart = restart(meter, 0)
    assert enter(meter, FIRST) == "credited"
    if clock_battery == "flat":
        meter.clock_fault()
    put_back(meter, {})
    assert [enter(meter, token) for token in (FIRST, first_restart)] == ["needs_restart", "invalid"]
    press(meter, "#")
    assert meter.supply_on and status(meter)["emergency"] == "in_use"
    code = status(meter)["restart_code"]
    meter.outage(warned=False)
    assert status(meter)["restart_code"] == code
    restart(meter, 1)
    assert [enter(meter, token) for token in (FIRST, SECOND)] == ["too_old", "credited"]


def test_voided_tokens_stay_void_after_a_reboot():
    meter = prepaid_meter(None)
    restart(meter, 2)
    meter.outage(warned=False)
    assert [enter(meter, token) for token in (FIRST, SECOND, THIRD)] == ["too_old", "too_old", "credited"]


def test_a_store_put_back_from_an_older_copy_revives_nothing():
    meter = prepaid_meter(None)
    restart(meter, 0)
    enter(meter, FIRST)
    copy = dict(meter.rig.data.files)
    assert enter(meter, SECOND) == "credited"
    for last_counter, new_token in ((2, THIRD), (3, documented_token(4, 100))):
        put_back(meter, copy)
        meter.outage(warned=False)
        assert enter(meter, SECOND) == "needs_restart"
        restart(meter, last_counter)
        assert [enter(meter, token) for token in (SECOND, new_token)] == ["too_old", "credited"]


@pytest.mark.parametrize("slip", ["misread", "silent"])
def test_one_bad_reading_of_the_clock_chip_does_not_hide_a_rollback(meter, monkeypatch, slip):
    copy, read_note, calls = dict(meter.rig.data.files), Ds3231.read_note, []
    enter(meter, FIRST)

    def once_badly(chip):
        calls.append(chip)
        if len(calls) == 1 and slip == "silent":
            raise OSError(5)
        return read_note(chip) if len(calls) > 1 else b"\x55" * 5

    monkeypatch.setattr(Ds3231, "read_note", once_badly)
    put_back(meter, copy)
    assert enter(meter, FIRST) == "needs_restart"


def test_one_damaged_file_does_not_undo_a_top_up(meter):
    enter(meter, FIRST)
    files = dict(meter.rig.data.files)
    for name, content in files.items():
        put_back(meter, {**files, name: content[:-1] + bytes([content[-1] ^ 1])})
        assert (enter(meter, FIRST), added(meter)) == ("used", 1000), name


@pytest.mark.parametrize("chip", ["24c02", "24c32"])
def test_a_card_is_credited_once_however_it_is_copied(chip):
    card = card_image("M1", [FIRST, SECOND])
    with prepaid_meter(10, card=chip) as meter:
        said, used = insert(meter, card)
        assert said == "Added $30.00 Credit $39.00"
        assert [(each.outcome, each.at, each.balance_cents) for each in receipts(used, KEY)] == [
            ("credited", "2021-03-01T10:00", 1900),
            ("credited", "2021-03-01T10:00", 3900),
        ]
        assert insert(meter, used) == ("No credit left on this card", used)
        said, copy = insert(meter, card)
        assert (said, outcomes(copy), added(meter)) == ("Token already used", ["used"] * 2, 4000)


def test_pulling_the_card_at_any_transfer_neither_loses_nor_doubles_credit():
    setup, card, seen = prepaid_setup(0), card_image("M1", [FIRST, SECOND]), set()
    for transfers in range(1000):
        with SimulatedMeter(setup) as meter:
            _, pulled = insert(meter, card, transfers)
            seen.add((added(meter), *outcomes(pulled)))
            _, finished = insert(meter, pulled)
            assert added(meter) == 3000
            assert set(outcomes(finished)) <= {"credited", "used"}
            assert events(meter, "wrong_token") == []
        if outcomes(pulled) == ["credited"] * 2:
            break
    assert seen == {
        (0, "none", "none"),
        (1000, "none", "none"),
        (1000, "credited", "none"),
        (3000, "credited", "none"),
        (3000, "credited", "credited"),
    }


def test_a_card_guesses_no_faster_than_the_keypad(meter):
    card = card_image("M1", [WRONG_TOKEN] * 6 + [FIRST])
    said, tried = insert(meter, card)
    assert (said, outcomes(tried)) == ("Too many tries Wait 1 min", ["invalid"] * 3 + ["none"] * 4)
    assert insert(meter, card)[1] == card
    assert (events(meter, "wrong_token"), enter(meter, FIRST)) == ([1, 2, 3], "locked")


def test_cards_that_are_not_ours_are_left_alone(meter):
    good = card_image("M1", [FIRST])
    for card, expected in (
        (card_image("M2", [FIRST]), "Card is for another meter"),
        (b"\xff" * 256, "Cannot read card Put it in again"),
        (good[:33] + b"\x77" + good[34:], "Cannot read card Put it in again"),
    ):
        assert insert(meter, card) == (expected, card)
    assert (added(meter), events(meter, "wrong_token")) == (0, [])


def test_a_forged_receipt_is_not_believed(meter):
    _, used = insert(meter, card_image("M1", [FIRST]))
    assert outcomes(used[:52] + b"\x01" + used[53:]) == ["none"]
    moved = card_image("M1", [SECOND])[:48] + used[48:]
    assert outcomes(moved) == ["none"]
    assert insert(meter, moved)[0].startswith("Added $20.00")


# Format 1: $50 added, $25 billed, $3 of debt recovered, cut off at 09:30, counters 1 and 3 spent.
FROZEN_STATE = bytes.fromhex(
    "0202b4f2d419904e8827c801d8040002fea3026404c801a00608fca302904ef40394238c8c83b2140280890f08040006000a"
)


def boot_from(state, meter, monkeypatch):
    from wattle.prepay.service import Prepay

    with monkeypatch.context() as patched:
        patched.setattr(Prepay, "snapshot", lambda _: state)
        meter.rig.call("app", "save")
        meter.rig.call("power_off")
    meter.rig.call("power_on")


def test_format_1_state_still_loads(meter, monkeypatch):
    boot_from(FROZEN_STATE, meter, monkeypatch)
    assert (status(meter)["balance_cents"], status(meter)["supply"]) == (5000 - 2500 - 100 - 300, "armed")
    assert [enter(meter, token) for token in (FIRST, SECOND, THIRD)] == ["used", "credited", "used"]
    press(meter, "#")
    assert events(meter, "reconnected") == [30]


def test_a_later_state_is_refused_and_kept_with_supply_on(meter, monkeypatch):
    later = b"\x06" + FROZEN_STATE[1:]
    boot_from(later, meter, monkeypatch)
    meter.wait(hours=1)
    assert "prepay_fault" in meter.rig.event_names() and meter.supply_on
    assert meter.rig.app.state.services.snapshots["prepay"] == later


def test_a_format_1_configuration_gets_the_notice_and_keeps_no_weekly_cap():
    """This is the section that release c56c6c2 built for debt = 3 and debt_percent = 50."""
    section = {
        "warn_cents": 500,
        "emergency_cents": 2000,
        "limit_cents": 200000,
        "life_support": False,
        "friendly_slots": "1" * 18 + "0" * 14 + "1" * 16,
        "friendly_days": 16352,
        "card_address_bits": 8,
        "debt_cents": 300,
        "debt_daily_cents": 0,
        "debt_percent": 50,
        "debt_weekly_cap_cents": 300,
    }
    meter = SimulatedMeter(replace(prepaid_setup(), services={"prepay": section}))
    restart(meter, 0)
    assert status(meter)["notice_seconds"] > 11 * 3600
    assert enter(meter, documented_service(1, 36, 5000)) == "applied"  # a debt of $50
    enter(meter, SECOND)
    assert status(meter)["debt_recovered_cents"] == 1000


def test_a_stuck_card_bus_holds_the_loop_up_for_one_or_two_time_outs(meter, monkeypatch):
    bench, write = meter.rig.bench, CardModel.write

    def write_and_stick(card, data):
        write(card, data)
        if len(data) > 1:  # the first page of a receipt
            bench.wiring.stuck_buses.add(bench.config["pins"]["card_bus"])

    waits_us = []
    monkeypatch.setattr(CardModel, "write", write_and_stick)
    monkeypatch.setattr(
        bench.wiring, "on_wait", lambda us, wait=bench.wiring.on_wait: (waits_us.append(us), wait(us))
    )
    assert insert(meter, card_image("M1", [FIRST, SECOND]))[0] == "Added $10.00 Credit $9.00"
    assert 0 < sum(waits_us) <= 100_000 and not bench.timing.watchdog_resets
