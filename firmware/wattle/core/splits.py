"""A channel split finer than its register: by bands of its own, or by blocks that start again each day."""

from wattle.core.codec import SMALL_INT_MAX, FormatError, Reader, Writer
from wattle.core.compat import const
from wattle.core.registers import (
    CONTROLLED_2_CHANNEL,
    CONTROLLED_2_NAMES,
    IMPORT_CHANNEL,
    MAX_BANDS,
    MonthRegisters,
)
from wattle.core.timetable import Day, Timetable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MAX_DAILY_BLOCKS = const(8)


class SplitRule:
    """Adds the names of its registers to `register_names`."""

    def __init__(self, reader: Reader, channel: int, timetable: Timetable, register_names: list[str]) -> None:
        self.channel = channel
        self.first_register = len(register_names)
        if channel == CONTROLLED_2_CHANNEL:
            register_names.extend(CONTROLLED_2_NAMES)
        self.timetable = timetable
        if channel != IMPORT_CHANNEL:
            self.timetable = Timetable(reader, reader.number(1, MAX_BANDS), timetable)
        # For each band, its blocks: a register, and the Wh of the day up to which it counts.
        self.blocks: list[list[tuple[int, int]]] = []
        for _ in range(self.timetable.band_count):
            blocks = []
            for _ in reader.count(MAX_DAILY_BLOCKS):
                register_names.append(reader.text())
                blocks.append((len(register_names) - 1, reader.number() or SMALL_INT_MAX))
            if blocks and blocks[-1][1] != SMALL_INT_MAX:
                raise FormatError("a band's last block has a limit")
            self.blocks.append(blocks)

    def tracker(self, day: int) -> "Split":
        return Split(self, day)


class Split:
    def __init__(self, rule: SplitRule, day: int) -> None:
        self.rule = rule
        self.today = Day(rule.timetable, day)
        self._today_wh = [0] * len(rule.blocks)

    def start_day(self, day: int, month: int) -> None:
        self.today.select(day, month)
        for band in range(len(self._today_wh)):
            self._today_wh[band] = 0

    def add(self, month: MonthRegisters, slot: int, count: int, values: "Sequence[int]") -> None:
        bands = self.today.plan.bands
        band, wh = bands[slot], 0
        for index in range(count):
            if bands[slot + index] != band:
                self._fill_blocks(month, band, wh)
                band, wh = bands[slot + index], 0
            wh += values[index]
        self._fill_blocks(month, band, wh)

    def _fill_blocks(self, month: MonthRegisters, band: int, wh: int) -> None:
        counted_wh = self._today_wh[band]
        total_wh = self._today_wh[band] = counted_wh + wh
        for register, up_to_wh in self.rule.blocks[band]:
            top_wh = total_wh if total_wh < up_to_wh or up_to_wh == SMALL_INT_MAX else up_to_wh
            if top_wh > counted_wh:
                month.add(register, top_wh - counted_wh)
                counted_wh = top_wh

    def save(self, writer: Writer) -> None:
        writer.number(*self._today_wh)

    def load(self, reader: Reader) -> None:
        self._today_wh = [reader.number(0, 1 << 32) for _ in self._today_wh]
