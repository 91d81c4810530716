"""Controlled load, and the peak allowance's warning and load shed."""

from wattle.core.codec import Reader, Writer
from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wattle.app.clock import Clock
    from wattle.app.metering import Metering

_LONGEST_OVERRIDE_MINUTES = const(7 * 24 * 60)
_SAMPLE_SECONDS = const(60)
_MEASURED_SECONDS = const(5)


class Loads:
    def __init__(self, clock: "Clock", report: "Callable[[str, int], None]") -> None:
        self._clock = clock
        self._report = report
        self.controlled_on = self.controlled_2_on = self.warning = self.shedding = False
        self.override: bool | None = None
        self.left_wh: int | None = None  # of this hour's allowance
        self._override_from = self._override_until = 0  # minutes since 1970
        self._hour = self._warned_hour = -1
        self._sampled_at = self._sampled_left_wh = 0

    def set_override(self, on: bool | None, minutes: int) -> None:
        if on is not None and not 1 <= minutes <= _LONGEST_OVERRIDE_MINUTES:
            raise ValueError("an override lasts 1 to %d minutes" % _LONGEST_OVERRIDE_MINUTES)
        self.override = on
        self._override_from = self._clock.minute()
        self._override_until = self._override_from + minutes
        self._report("load_auto" if on is None else "load_boost" if on else "load_off", minutes)

    def update(self, metering: "Metering", power_w: int | None = None) -> None:
        """`power_w` is measured, where a source does that."""
        # A clock set back to before an override ends it, so that no setting can stretch one without bound.
        if (
            self.override is not None
            and not self._override_from - 1 <= self._clock.minute() < self._override_until
        ):
            self.set_override(None, 0)
        meter = metering.meter
        slot = self._clock.second // 1800
        self.controlled_on = meter.today.relay[slot] == 1 if self.override is None else self.override
        self.controlled_2_on = meter.today_2.relay[slot] == 1 if self.override is None else self.override
        if meter.allowance and metering.timed and not metering.is_repeat():
            self.left_wh = meter.allowance_left_wh(slot, metering.open_import_wh())
            if self.left_wh is not None:
                self._watch_allowance(self.left_wh, meter.allowance.rule.allowance_wh, power_w)
                return
        self.left_wh = None
        self.warning = self.shedding = False

    def _watch_allowance(self, left_wh: int, allowance_wh: int, power_w: int | None) -> None:
        """Warn while the power, measured or else the last minute's, would pass the allowance if kept up.

        Load is shed only once half the allowance has gone too, so a kettle does not set it off, and it stays
        off for the rest of the hour, so that it does not hunt.
        """
        second = self._clock.second
        hour = self._clock.half_hour() >> 1
        seconds = second - self._sampled_at
        if hour != self._hour:
            self._hour = hour
            self.warning = self.shedding = False
        elif 0 <= seconds < (_SAMPLE_SECONDS if power_w is None else _MEASURED_SECONDS):
            return
        elif seconds > 0:
            wh, seconds = (self._sampled_left_wh - left_wh, seconds) if power_w is None else (power_w, 3600)
            to_come_wh = wh * (3600 - second % 3600) // seconds
            self.warning = to_come_wh > left_wh or not left_wh
            self.shedding |= self.warning and 2 * left_wh <= allowance_wh
            if self.warning and hour != self._warned_hour:
                self._warned_hour = hour
                self._report("peak_warning", left_wh)
        self._sampled_at, self._sampled_left_wh = second, left_wh

    def save(self, writer: Writer) -> None:
        writer.number((None, False, True).index(self.override), self._override_from, self._override_until)

    def load(self, reader: Reader) -> None:
        self.override = (None, False, True)[reader.number(0, 2)]
        self._override_from, self._override_until = reader.number(), reader.number()
