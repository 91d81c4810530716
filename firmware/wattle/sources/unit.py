"""One energy meter on the bus, and which of its readings to believe.

A reading is believed when the next one bears it out, and it follows from the baseline at no more than the
supply's rating. After anything else the unit is in doubt, and `wattle.sources.doubts` decides.
"""

from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.host import Host

    # The totals in Wh, the power in W, and each phase's millivolts and milliamps.
    Reading = tuple[list[int], int, list[tuple[int, int]]]

STATE_VERSION = const(1)
_STEADY_MS = const(10_000)
_TROUBLES_TO_DOUBT = const(4)  # one spike is two: going up, and coming down
_MISSES_TO_SILENCE = const(20)
_UPDATE_MS = const(2000)  # how far a unit's registers may lag
_STEP_WH = const(10)  # some units count in these


class Unit:
    """Totals are lists, in the unit's own order. An age is the time since a reading was asked for."""

    def __init__(
        self, host: "Host", settings: "dict[str, Any]", driver: "Any", due: list[tuple[int, int, bool]]
    ) -> None:
        self.host = host
        self.driver = driver
        self.kind: str = settings["kind"]
        self.address: int = settings["address"]
        self.phases: int = settings["phases"]
        self.top_wh: int = settings["top_wh"]
        self._max_w: int = settings["max_w"]
        self.channels: dict[int, int] = {}  # which total each is metered by
        self._due = due
        self._reported: dict[str, int] = {}

        self.baseline: list[int] = []  # billed up to here
        self.baseline_age_ms = 0
        self.caught_up_wh = 0  # the last step that was billed after a doubt
        self.serial = self.serial_seen = self.serial_tries = 0

        self.last: Reading | None = None
        self.watts: int | None = None
        self._last_age_ms = self._troubles = self._misses = 0
        self.jumped = False

        self.doubted_in: int | None = host.clock.half_hour()  # None while it is believed
        self.in_question: tuple[list[int], int] | None = None  # totals and their age, for `doubts`
        self.first: list[int] = []  # of the readings that have agreed since
        self.first_age_ms = 0
        self.verdict: tuple[str, list[int]] = "", []  # on `first`: its event, and where to bill from
        self.refused: list[int] = []  # too high when it was first seen, so it stays too high
        self.is_stuck = False  # cannot be billed, and has not counted since

    def state(self) -> str:
        if self._misses >= _MISSES_TO_SILENCE:
            return "silent"
        if self.is_stuck:
            return "doubted"
        return "ok" if self.doubted_in is None and not self._troubles else "checking"

    def pass_time(self, elapsed_ms: int) -> None:
        self.baseline_age_ms += elapsed_ms
        self._last_age_ms += elapsed_ms
        self.first_age_ms += elapsed_ms

    def follows(self, earlier: list[int], later: list[int], ms: int, fall_wh: int = 0) -> bool:
        """Whether the supply could take the totals from these to those in the time."""
        most_wh = self._max_w * (ms + _UPDATE_MS) // 3_600_000 + _STEP_WH
        return all(-fall_wh <= new - old <= most_wh + (new >> 22) for old, new in zip(earlier, later))

    def follows_baseline(self, totals: list[int], ms: int) -> bool:
        """A total that falls back a little had run ahead, and nothing is billed until it catches up."""
        fall_wh = self.caught_up_wh + self._max_w * _STEADY_MS // 3_600_000
        return self.follows(self.baseline, totals, ms, fall_wh)

    def take_serial(self, data: bytes | None) -> None:
        """An older unit has none, and answers with an exception or not at all."""
        self.serial_tries = self.serial_tries - 1 if data is None else 0
        self.serial_seen = int.from_bytes(data or b"", "big")

    def take(self, reading: "Reading | None", age_ms: int) -> None:
        if not reading:
            self._miss()
            return
        if self._misses >= _MISSES_TO_SILENCE:
            self.report("source_restored")
        last, last_age_ms = self.last, self._last_age_ms
        self.last, self._last_age_ms, self._misses = reading, age_ms, 0
        if not last:
            return
        self.watts = min(last[1], reading[1], key=abs)
        if self.follows(last[0], reading[0], last_age_ms):
            self._troubles = 0
            self._confirm(last[0], last_age_ms)
        else:
            self.jumped, self.first, self.is_stuck = True, [], False
            self._trouble()

    def _miss(self) -> None:
        self._misses += 1
        self._trouble()
        if self._misses == _TROUBLES_TO_DOUBT:
            self.last, self.watts, self.first, self.is_stuck = None, None, [], False
        elif self._misses == _MISSES_TO_SILENCE:
            self.report("source_silent")

    def _trouble(self) -> None:
        self._troubles += 1
        if self._troubles >= _TROUBLES_TO_DOUBT:
            self.doubt(self.host.clock.half_hour())

    def doubt(self, half_hour: int) -> None:
        if self.doubted_in is None:
            self.doubted_in = half_hour

    def _confirm(self, totals: list[int], age_ms: int) -> None:
        if self.doubted_in is None and self.follows_baseline(totals, self.baseline_age_ms):
            self.believe(totals, age_ms, True)
        elif not self.first or (
            self.first_age_ms - age_ms >= _STEADY_MS and not (self.is_stuck and totals == self.first)
        ):
            self.in_question = totals, age_ms

    def believe(self, totals: list[int], age_ms: int, timed: bool) -> None:
        for channel, index in self.channels.items():
            wh = totals[index] - self.baseline[index]
            if wh > 0:
                self._due.append((channel, wh, timed))
        self.baseline = [max(pair) for pair in zip(self.baseline, totals)]
        self.baseline_age_ms = age_ms
        if self.jumped:
            self.jumped = False
            self.report("source_spike" if self.baseline == totals else "source_fell_back")

    def report(self, event: str) -> None:
        """Each at most once an hour, so that a bad line can neither flush the log nor wear out the flash."""
        hour = self.host.clock.half_hour() >> 1
        if self._reported.get(event) != hour:
            self._reported[event] = hour
            self.host.log(event, self.address)
