"""All that the page shows of the meter, as the firmware gives it."""

import time
from collections import deque
from typing import Any

from wattle.core.calendar import LAST_DAY
from wattle_sim.results import Bill
from wattle_sim.simulator.actions import time_of
from wattle_sim.simulator.board import Refusal, SimulatedBoard
from wattle_sim.simulator.rig.bench import DAY_MS

_SAMPLES = 600
_SAMPLE_MS = 15_000  # by the meter's time; a household takes a few pulses in that
_SAMPLE_SECONDS = 0.2  # by the wall clock
_EVENTS = 8
_BILLS = 3


class View:
    def __init__(self, board: SimulatedBoard) -> None:
        self._board = board
        config = board.setup.config()
        self._fixed = {
            "serial": board.setup.serial,
            "tariff": {"id": board.setup.tariff.id, "name": board.setup.tariff.name},
            "currency": config.get("currency", {}).get("symbol", "$"),
            "prepaid": "prepay" in config,
            "has_controlled": "controlled" in (*config["pins"], *config.get("sources", ())),
        }
        self._readings: dict[str, Any] = {
            "glance": None,
            "bill": None,
            "prepay": None,
            "events": [],
            "bills": [],
        }
        self._samples: deque[tuple[int, int, int]] = deque(
            maxlen=_SAMPLES
        )  # true ms, cents, Wh since it began
        self._sampled_at = 0.0
        self._event_count = -1

    def _read(self) -> None:
        """A meter with no power says nothing, and the last readings stand."""
        call, readings = self._board.call, self._readings
        try:
            readings["glance"] = glance = call("glance")
        except Refusal:
            return
        readings["bill"] = Bill.from_record(call("app", "running_bill")).as_json()
        readings["prepay"] = call("prepay_status") if "prepay" in glance["services"] else None
        if glance["event_count"] != self._event_count:
            self._event_count = glance["event_count"]
            readings["events"] = [
                {"at": f"{time_of(day * DAY_MS + second * 1000):%Y-%m-%d %H:%M}", "name": name}
                for day, second, name, _ in call("app", "events", 0, LAST_DAY)[-_EVENTS:]
            ]
            readings["bills"] = [Bill.from_record(bill).as_json() for bill in call("app", "bills")[-_BILLS:]]

    def _point(self) -> list[tuple[int, int, int]]:
        glance, bill, prepay = (self._readings[name] for name in ("glance", "bill", "prepay"))
        if not glance:
            return []
        cents = prepay["balance_cents"] if prepay else bill["total_cents"]
        return [(self._board.call("now"), cents, glance["used_wh"])]

    def sample(self) -> None:
        if time.monotonic() - self._sampled_at < _SAMPLE_SECONDS:
            return
        self._sampled_at = time.monotonic()
        if not self._samples or self._board.call("now") - self._samples[-1][0] >= _SAMPLE_MS:
            self._read()
            self._samples += self._point()

    def state(self) -> dict[str, Any]:
        self._read()
        call = self._board.call
        return {
            **self._fixed,
            **self._readings,
            "display": call("display"),
            "outputs": call("outputs"),
            "halted": call("halted"),
            "now_ms": call("now"),
            "samples": [*self._samples, *self._point()],
        }
