"""What one calendar month of a billing period has accumulated."""

from wattle.core.calendar import LAST_DAY, month_of, month_start
from wattle.core.codec import Reader, Writer
from wattle.core.compat import const

# The largest half-hour, 44 MW, at which a whole day still sums within a 31-bit small integer.
MAX_HALF_HOUR_WH = const(22_000_000)
MAX_DAY_WH = const(48 * 22_000_000)

CONTROLLED_IN_IMPORT = const(0)  # already counted in the bands: controlled load with no tariff of its own
CONTROLLED = const(1)
CONTROLLED_OUTSIDE = const(2)
EXPORT = const(3)
REACTIVE_IMPORT = const(4)
REACTIVE_EXPORT = const(5)
FIRST_BAND = const(6)
MAX_BANDS = const(24)
FIXED_NAMES = (
    "controlled_in_import",
    "controlled",
    "controlled_outside_window",
    "export",
    "reactive_import",
    "reactive_export",
)
CONTROLLED_2_NAMES = ("controlled_2", "controlled_2_outside_window")

# Places in a list by channel. Reactive import and export are 3 and 4.
IMPORT_CHANNEL = const(0)
CONTROLLED_CHANNEL = const(1)
EXPORT_CHANNEL = const(2)
CONTROLLED_2_CHANNEL = const(5)

PEAK_SIZE = const(3)  # a peak is Wh, net varh and its half-hour
NO_PEAK = const(-1)


def new_peaks(count: int) -> list[int]:
    return [NO_PEAK] * (count * PEAK_SIZE)


def load_peaks(reader: Reader, peaks: list[int]) -> None:
    reader.number(len(peaks), len(peaks))
    for index in range(len(peaks)):
        peaks[index] = reader.number(NO_PEAK)


class MonthRegisters:
    """Energy by register, and each demand tracker's peaks, from `first_day` to `last_day`."""

    def __init__(self, register_count: int, peak_counts: list[int]) -> None:
        self._low = [0] * register_count
        self._high = [0] * register_count
        self.peaks = [new_peaks(count) for count in peak_counts]
        self.first_day = self.last_day = self.month = self.next_first_day = 0

    def start(self, first_day: int) -> None:
        self.first_day = first_day
        self.last_day = first_day - 1
        self.month = month_of(first_day)
        self.next_first_day = month_start(self.month + 1)

    def add(self, register: int, wh: int) -> None:
        """Two limbs keep a large site's month exact without a big integer."""
        low = self._low[register] + (wh & 0xFFFF)
        self._low[register] = low & 0xFFFF
        self._high[register] += (wh >> 16) + (low >> 16)

    def wh(self, register: int) -> int:
        return self._high[register] << 16 | self._low[register]

    def add_to(self, totals: list[int]) -> None:
        for register, low in enumerate(self._low):
            totals[register] += self._high[register] << 16 | low

    def days(self) -> int:
        return self.last_day - self.first_day + 1

    def save(self, writer: Writer) -> None:
        writer.number(self.first_day, self.days())
        for register in range(len(self._low)):
            writer.number(self.wh(register))
        for peaks in self.peaks:
            writer.numbers(peaks)

    def load(self, reader: Reader) -> None:
        self.start(reader.number(0, LAST_DAY + 1))
        self.last_day += reader.number(0, 31)
        for register in range(len(self._low)):
            self.add(register, reader.number(0, 1 << 60))
        for peaks in self.peaks:
            load_peaks(reader, peaks)
