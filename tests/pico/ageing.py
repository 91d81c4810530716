"""Lives a prepaid meter's first 17 months in the simulator, which fills every log. The loads are made up.

It is a script, so that release c56c6c2 can run it too: ageing.py FOLDER KEYS TOKENS END PERIOD TARIFF...
"""

import sys
from datetime import date, datetime, timedelta
from pathlib import Path

from wattle.storage.profile import CHANNELS
from wattle_sim import load_tariff
from wattle_sim.provision.hardware import Hardware
from wattle_sim.provision.setup import Setup, service_module
from wattle_sim.simulator.board import SimulatedBoard
from wattle_sim.vending.keys import read_meter_keys
from wattle_sim.vending.office import make_token

DAYS = 17 * 31
DAY_MS, HALF_HOUR_MS = 86_400_000, 1_800_000


def age(folder, keys, tokens, end, period, tariff):
    """The meter takes `tokens` tokens, which keep it near $500 in credit, and loses power at `end`."""
    start = datetime.combine(end.date() - timedelta(days=DAYS - 1), datetime.min.time())
    services = {
        "prepay": service_module("prepay").settings({}, "") | {"opening_cents": 50_000},
        "readout": service_module("readout").settings({}, ""),
    }
    # An ESP32's counters take pulses in no time, and what is stored is the same on any board.
    pins = dict(zip(CHANNELS, (34, 35, 36, 37, 38, 12), strict=False))
    if "controlled_2" in pins:
        pins |= {"controlled_2_relay": 0, "button": False}
    hardware = Hardware(board="esp32", hardware_counter=True, pins=pins)
    days = start.date(), date(start.year + 19, 12, 31)
    setup = Setup(tariff, *days, period, keys.serial, services, keys.by_name(), hardware)
    with SimulatedBoard(setup, start, folder=folder) as board:
        first_day, sold = board.call("now") // DAY_MS, 0
        end_ms = first_day * DAY_MS + (end - start) // timedelta(milliseconds=1)
        for index, day in enumerate(range(first_day, first_day + DAYS), 1):
            half_hours = [130 + (day * 7 + slot * 31) % 900 for slot in range(48)]
            board.call("load", day, dict.fromkeys(CHANNELS, half_hours))
            board.call("run_to", min(end_ms, (day + 1) * DAY_MS), HALF_HOUR_MS)
            while sold < tokens * index // DAYS:
                sold += 1
                cents = max(1 + sold % 97, 50_000 - board.call("prepay", "status")["balance_cents"])
                outcome = board.call("prepay", "enter_token", make_token(keys, sold, min(cents, 99_999)))
                assert outcome == "credited", (sold, outcome)


if __name__ == "__main__":
    folder, key_file, tokens, end, period, tariff_id, *controlled = sys.argv[1:]
    tariff = load_tariff(tariff_id, **dict(zip(("controlled", "controlled_2"), controlled, strict=False)))
    age(
        Path(folder),
        read_meter_keys(Path(key_file)),
        int(tokens),
        datetime.fromisoformat(end),
        period,
        tariff,
    )
