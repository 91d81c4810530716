"""The whole firmware on a simulated board: what the customer sees, and what the relay does."""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from tests.support.boards import Meter
from tests.support.prepay import (
    FIRST_DAY_CENTS,
    MONDAY_10AM,
    documented_token,
    enter,
    events,
    has_supply,
    prepaid_setup,
    press,
    reboot,
    status,
)
from wattle_sim.days import day_of
from wattle_sim.simulator.board import SimulatedBoard

# At 21.756 c/kWh: 50 kWh is $10.88, and with a day's supply of $0.91 and $1.18 of GST it comes to $12.97.
FIFTY_KWH = {"import": 50_000}


def after(minutes):
    return MONDAY_10AM + timedelta(minutes=minutes)


@pytest.fixture
def board():
    with SimulatedBoard(prepaid_setup(), MONDAY_10AM) as board:
        yield board


@pytest.fixture
def cut_off(board):
    board.call("use", FIFTY_KWH)
    board.run_to(after(30))
    assert not has_supply(board)
    return board


def test_a_key_press_prices_the_open_half_hour_and_does_not_cut(board):
    assert press(board, "*") == "Credit $9.00"
    board.call("use", FIFTY_KWH)
    assert press(board, "*") == "Owing $2.97 Top up now"
    assert has_supply(board)
    assert events(board, "low_credit") == [-297]


@pytest.mark.parametrize(
    ("runs_out", "cut_at"),
    [
        ("2021-03-01 15:10", "2021-03-01 15:30"),
        ("2021-03-01 15:40", "2021-03-02 09:00"),
        ("2021-03-05 17:00", "2021-03-08 09:00"),  # a weekend
        ("2021-04-01 17:00", "2021-04-06 09:00"),  # Good Friday to Easter Monday
    ],
)
def test_supply_is_cut_at_the_first_half_hour_that_is_not_friendly(runs_out, cut_at):
    with SimulatedBoard(prepaid_setup(), datetime.fromisoformat(runs_out)) as board:
        board.call("use", FIFTY_KWH)
        board.run_to(datetime.fromisoformat(cut_at) - timedelta(seconds=1))
        assert has_supply(board)
        board.call("run", 1000)
        assert not has_supply(board)


def test_a_top_up_arms_supply_and_only_a_further_press_brings_it_back(cut_off):
    assert press(cut_off, documented_token(1, 2000) + "#") == "Added $20.00 Power: press #"
    cut_off.run_to(after(125))
    reboot(cut_off)
    assert (status(cut_off)["supply"], has_supply(cut_off)) == ("armed", False)
    assert press(cut_off, "#") == "Credit $17.03"
    assert has_supply(cut_off)
    assert (events(cut_off, "disconnected"), events(cut_off, "reconnected")) == ([-297], [95])


def test_too_small_a_top_up_leaves_supply_off(cut_off):
    enter(cut_off, documented_token(1, 297))
    assert (status(cut_off)["balance_cents"], status(cut_off)["supply"]) == (0, "off")


def test_emergency_credit_needs_a_press_runs_out_and_is_not_offered_twice(cut_off):
    assert status(cut_off)["emergency"] == "offered"
    cut_off.call("press")
    reboot(cut_off)
    assert has_supply(cut_off)
    assert status(cut_off)["emergency_left_cents"] == 2000 - 297
    cut_off.call("use", {"import": 80_000})
    cut_off.run_to(after(60))
    press(cut_off, "#")
    assert not has_supply(cut_off)
    enter(cut_off, documented_token(1, 2500))
    assert status(cut_off)["emergency"] == "offered"


def test_a_low_balance_is_warned_of_and_emergency_credit_waits_behind_it(board):
    board.call("use", {"import": 20_000})  # $4.35, with $0.91 of supply and $0.53 of GST
    assert press(board, "*") == "Credit $4.21 Low: top up soon"
    assert press(board, "#") == "Credit $4.21 $20.00 emergency"
    assert (events(board, "low_credit"), events(board, "emergency_credit")) == ([421], [2000])


def test_supply_stays_on_while_the_clock_is_invalid(board):
    board.call("lose_clock")
    board.call("use", FIFTY_KWH)
    board.run_to(after(24 * 60))
    assert has_supply(board)
    board.call("set_clock", day_of(MONDAY_10AM) + 1, 36_000)
    board.call("run", 20)
    assert not has_supply(board)


def test_setting_the_clock_back_gives_no_free_supply(board):
    board.call("set_clock", day_of(MONDAY_10AM) - 7, 36_000)
    board.call("use", FIFTY_KWH)
    board.run_to(after(31))
    assert (status(board)["balance_cents"], has_supply(board)) == (-297, False)


def test_life_support_brings_supply_back_and_keeps_it(cut_off):
    cut_off.reflash(prepaid_setup(life_support=True))
    cut_off.run_to(after(3 * 24 * 60))
    assert has_supply(cut_off)
    assert status(cut_off)["balance_cents"] < -297


def test_the_account_outlasts_an_outage_of_months():
    with SimulatedBoard(prepaid_setup(500, debt=900, debt_per_day=2), MONDAY_10AM) as board:
        board.call("power_off")
        board.run_to(datetime(2021, 6, 1, 10))
        board.call("power_on")
        bills_cents = [bill["total_cents"] for bill in board.call("result")["bills"]]
        closing = [50_000 - sum(bills_cents[: n + 1]) - 200 * days for n, days in enumerate((31, 61, 92))]
        assert events(board, "closing_balance") == closing
        assert status(board)["balance_cents"] == closing[-1] - FIRST_DAY_CENTS - 200


def test_a_period_closed_by_command_is_charged_once(board):
    board.call("use", FIFTY_KWH)
    board.run_to(after(30))
    board.call("app", "close_period")
    found = status(board)
    assert (found["billed_cents"], found["running_bill_cents"], found["balance_cents"]) == (1297, 0, -297)


def test_typing_is_echoed_can_be_corrected_and_lapses(board):
    token = documented_token(1, 2000)
    assert press(board, "12345*9") == "1234 9"
    board.run_to(after(2))
    assert press(board, token[:19] + "#") == "A token needs 20 digits"
    assert press(board, token + "0#") == "A token needs 20 digits"
    assert press(board, token + "7*#") == "Added $20.00 Credit $29.00"


def test_two_keys_at_once_are_no_key(board):
    assert board.call("keys", ["1", "23", "58", "4"])[0].strip() == "14"


def test_every_message_fits_the_display():
    from wattle.prepay import card_layout, words
    from wattle.prepay.account import Account
    from wattle.prepay.tokens import TokenBook

    section = prepaid_setup(debt=99_999, debt_percent=1, emergency_credit=99).services["prepay"]
    account, book = Account(section), TokenBook(b"key", None)
    shown = [words.answer(outcome, book) for outcome in (*card_layout.OUTCOMES, "not_saved")]
    for cents in (-999_999, -100, 100, 999_999):
        for account.supply in ("on", "off", "armed"):
            for account.in_emergency in (False, True):
                account.added_cents = cents
                shown += [*words.pages(account, book), words.added(999_999, account)]
    book.lockout_ms = 512 * 60_000
    shown += [words.answer("locked", book), words.typed("1" * 21)]
    assert max(len(line) for lines in shown for line in lines) == 16


def test_a_credit_meter_can_be_made_prepaid():
    with SimulatedBoard(replace(prepaid_setup(), services={}), MONDAY_10AM) as converted:
        converted.call("use", FIFTY_KWH)
        converted.reflash(prepaid_setup(None))
        converted.run_to(after(60))
        assert has_supply(converted)
        assert events(converted, "restart_needed") == [0]


def fill_the_flash(meter):
    def full(*_, **__):
        raise OSError(28)

    meter.data.write = full


def test_a_meter_that_cannot_store_a_top_up_does_not_cut_until_it_can():
    meter = Meter(setup=prepaid_setup())
    fill_the_flash(meter)
    meter.take(50_000)
    assert meter.app.services["prepay"].enter_token(documented_token(1, 2000)) == "not_saved"
    meter.until("2021-03-01 12:00")
    assert meter.supply.closed
    del meter.data.write
    meter.until("2021-03-01 13:00")
    assert not meter.supply.closed


def test_a_household_that_is_off_and_cannot_top_up_gets_supply_at_a_press():
    meter = Meter(setup=prepaid_setup(emergency_credit=0))
    meter.take(50_000)
    meter.until("2021-03-01 10:30")
    fill_the_flash(meter)
    meter.commands["top_up"](2000)
    assert not meter.supply.closed
    meter.commands["keys"]("#")
    assert meter.supply.closed


def test_use_after_a_close_is_priced_in_the_block_that_it_will_be_billed_in():
    meter = Meter(setup=prepaid_setup(tariff="vic-caravan-2016/ausnet"))
    meter.app.orders.close_period()
    meter.take(12_000)
    # 11 kWh at 28.49 c is 313 c, and 1 kWh at 32.021 c is 32 c. Tomorrow adds its 133 c of supply.
    assert meter.app.services["prepay"].status()["running_bill_cents"] == 313 + 32
    meter.until("2021-03-02 00:00")
    assert meter.app.services["prepay"].status()["running_bill_cents"] == 313 + 32 + 133


def test_a_cut_opens_the_controlled_load_relay_and_a_credit_meters_bundle_ends_it():
    meter = Meter(setup=prepaid_setup())
    meter.watchers.clear()
    meter.take(50_000)
    assert meter.controlled.closed
    meter.until("2021-03-01 10:30")
    assert not (meter.supply.closed or meter.controlled.closed)
    meter.install(replace(prepaid_setup(), services={}).files())
    meter.outage()
    assert meter.supply.closed and meter.controlled.closed
