"""Prepaid meters for tests, and tokens that owe nothing to the firmware."""

import hmac
from datetime import date, datetime

from wattle.core.calendar import LAST_DAY
from wattle_sim import load_tariff
from wattle_sim.provision.prepay_settings import settings
from wattle_sim.provision.setup import Setup
from wattle_sim.testing import SimulatedMeter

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


def prepaid_meter(*arguments, start=MONDAY_10AM, runtime="cpython", **options):
    return SimulatedMeter(prepaid_setup(*arguments, **options), start=start, runtime=runtime)


def documented_service(counter, code, group, key=KEY):
    return f"{code}{counter % 1000:03}{group:04}" + documented_mac(
        f"wattle/1/service/{counter}/{code}/{group:04}", key
    )


def _board(meter):
    """The power-cut sweeps have a bare board."""
    return getattr(meter, "rig", meter)


def status(meter):
    return _board(meter).call("prepay", "status")


def enter(meter, digits):
    """As the read-out port does."""
    return _board(meter).call("prepay", "enter_token", digits)


def press(meter, keys):
    """What the display then says, as one line."""
    return one_line(_board(meter).call("keys", keys))


def one_line(display):
    return " ".join(line.strip() for line in display).strip()


def events(meter, name):
    return [value for _, _, each, value in _board(meter).call("app", "events", 0, LAST_DAY) if each == name]


def put_back(meter, files):
    """Boot with these files for a store. With none, it is lost."""
    meter.rig.call("power_off", False)
    meter.rig.data.files.clear()
    meter.rig.data.files.update(files)
    meter.rig.call("power_on")


def reboot(board, warned=False):
    board.call("power_off", warned)
    board.call("power_on")
