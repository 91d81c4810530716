"""From pulses to half-hours: the open half-hour, and how it enters the bill and the profile."""

from wattle.core.calendar import SLOTS
from wattle.core.codec import Reader, Writer
from wattle.core.meter import Meter
from wattle.core.registers import (
    CONTROLLED,
    CONTROLLED_IN_IMPORT,
    EXPORT,
    FIRST_BAND,
    MAX_HALF_HOUR_WH,
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
)
from wattle.storage.profile import PARTIAL, REPEATED, ProfileDay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.board.pulses import PulseInput


class Metering:
    """Lists of five are by channel, in the order of the profile's CHANNELS."""

    def __init__(self, meter: Meter, half_hour: int) -> None:
        self.meter = meter
        self.half_hour = half_hour
        self.flags = 0
        self.open_wh = [0] * 5
        self.profile = ProfileDay(meter.day)
        self._remainders = [0] * 5  # less than 1 Wh, in Wh times the meter constant
        self._repeated_wh = [0] * 5  # billed already, and waiting for a row of the profile

    def collect(self, inputs: "list[tuple[int, PulseInput, int]]") -> bool:
        """Whether there were pulses. No fraction of a Wh is rounded away: it waits for the next pulse."""
        any_pulses = False
        for channel, source, pulses_per_kwh in inputs:
            pulses = source.take()
            if pulses:
                any_pulses = True
                # The limit only matters when the constant has just been changed.
                scaled = pulses * 1000 + min(self._remainders[channel], pulses_per_kwh - 1)
                self.open_wh[channel] += scaled // pulses_per_kwh
                self._remainders[channel] = scaled % pulses_per_kwh
        return any_pulses

    def is_repeat(self) -> bool:
        """Whether the clock is going over a half-hour that the meter has already counted."""
        return self.half_hour < self.meter.next_half_hour

    def end_half_hour(self) -> None:
        if self.flags & PARTIAL and not any(self.open_wh):
            return  # nothing was measured, so it is missing rather than zero
        repeat = self.is_repeat()
        taken = self._add_to(self.meter)
        for channel, wh in enumerate(taken):
            self.open_wh[channel] -= wh
            self._repeated_wh[channel] += wh
        if not repeat:
            flags = self.flags | (REPEATED if self._repeated_wh != taken else 0)
            self.profile.add(self.half_hour % SLOTS, flags, self._repeated_wh)
            self._repeated_wh = [0] * 5

    def preview(self) -> Meter:
        """The meter as it would be if the half-hour ended now."""
        if not any(self.open_wh):
            return self.meter
        meter = Meter.restore(self.meter.tariff, self.meter.snapshot())
        self._add_to(meter)
        return meter

    def _add_to(self, meter: Meter) -> list[int]:
        """Returns what was added. Anything beyond the core's limit is left for the next half-hour."""
        wh = [min(each, MAX_HALF_HOUR_WH) for each in self.open_wh]
        if not meter.tariff.bills_controlled:
            wh[1] = min(wh[1], MAX_HALF_HOUR_WH - wh[0])
        day, slot = self.half_hour // SLOTS, self.half_hour % SLOTS
        if not self.is_repeat():
            meter.add(day, slot, wh[:1], wh[1:2], wh[2:3], wh[3:4], wh[4:], self.flags & PARTIAL)
            return wh
        # Energy with no half-hour of its own is priced by the time of day, and sets no demand or strike.
        add = meter.period.month.add
        band = FIRST_BAND + meter.today.bands[slot]
        for register, each in zip((band, CONTROLLED, EXPORT, REACTIVE_IMPORT, REACTIVE_EXPORT), wh):
            if register == CONTROLLED and not meter.tariff.bills_controlled:
                add(CONTROLLED_IN_IMPORT, each)
                register = band
            add(register, each)
        return wh

    def save(self, writer: Writer) -> None:
        writer.number(self.half_hour, self.flags, *(self.open_wh + self._remainders + self._repeated_wh))
        writer.number(self.profile.day)
        self.profile.save(writer)

    def load(self, reader: Reader) -> None:
        self.half_hour, self.flags = reader.number(), reader.number()
        for values in (self.open_wh, self._remainders, self._repeated_wh):
            for channel in range(5):
                values[channel] = reader.big_number()
        self.profile = ProfileDay(reader.number(), reader)
