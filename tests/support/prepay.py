"""Prepaid meters for tests, and tokens that owe nothing to the firmware."""

import hmac
from datetime import date, datetime

from wattle_sim import load_tariff
from wattle_sim.provision.prepay_settings import settings
from wattle_sim.provision.setup import Setup

KEY = bytes(range(32))
MONDAY_10AM = datetime(2021, 3, 1, 10)
WRONG_TOKEN = "10010200012345678901"
# Tariff 11's supply charge is 90.676 c, so 91 c and 9 c of GST.
FIRST_DAY_CENTS = 100


def documented_restart(counter, code, key=KEY):
    return f"9{counter:08}" + documented_mac(f"wattle/1/restart/{counter}/{code}", key)


def documented_mac(message, key=KEY):
    """The format as docs/tokens.md gives it, on the standard library alone."""
    return f"{int.from_bytes(hmac.digest(key, message.encode(), 'sha256')[:8]) % 10**11:011}"


def documented_token(counter, cents, key=KEY):
    return f"1{counter % 1000:03}{cents:05}" + documented_mac(f"wattle/1/credit/{counter}/{cents}", key)


def prepaid_setup(opening_dollars=10, tariff="qld-2021/11", period="month", keys=None, **section):
    """With no opening credit, the meter is built as a real one is, and waits for a restart token."""
    prepay = dict(settings(section, "test"))
    if opening_dollars is not None:
        prepay["opening_cents"] = opening_dollars * 100
    days = date(2021, 1, 1), date(2023, 12, 31)
    return Setup(load_tariff(tariff), *days, period, "M1", {"prepay": prepay}, keys or {"token": KEY})


def status(board):
    return board.call("prepay", "status")


def enter(board, digits):
    """As the read-out port does."""
    return board.call("prepay", "enter_token", digits)


def press(board, keys):
    """What the display then says, as one line."""
    return one_line(board.call("keys", keys))


def one_line(display):
    return " ".join(line.strip() for line in display).strip()


def events(board, name):
    return [value for _, _, each, value in board.call("result")["events"] if each == name]


def has_supply(board):
    return board.call("outputs")["supply"]


def reboot(board, warned=False):
    board.call("power_off", warned)
    board.call("power_on")
