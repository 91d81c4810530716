"""The time since a large step of the clock, kept so that it can be metered again if the step was wrong.

A detour holds the meter as it stood before the step, and a row for each half-hour and order since. Each step
begins a leg. `wattle.app.legs` judges the legs, and `wattle.app.rewinding` goes over the rows.
"""

from wattle.core.codec import Reader, Writer
from wattle.core.compat import const
from wattle.storage.store import BILLS, DETOUR, PROFILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.storage.store import Store

# A row is its leg, its half-hour by that leg's clock, and then flags and energy, or ~order and arguments.
# An order is its place here. All but the last are methods of the core's meter.
ORDERS = ("close", "declare_emergency_day", "declare_hot_day", "set_concession", "stage")

# How a leg began.
SET = const(0)
FROM_UNKNOWN = const(1)
AFTER_OUTAGE = const(2)

# What is still to do of a correction.
GO_BACK = const(3)
CUT_LOGS = const(2)
METER_AGAIN = const(1)

DAYS = const(14)
_RECORD_ROWS = const(8)
_MOST_RECORDS = const(330)  # 55 days of steps upon steps, which the log has room for
_MOST_LEGS = const(24)


class Detour:
    def __init__(self, store: "Store") -> None:
        self._store = store
        self.origin = b""
        self.first_bill = self.first_day = self.last_day = self.record_count = 0
        self.steps, self.kinds = [0], [SET]  # by leg: the seconds that the clock moved, and how
        self.rows: list[list[int]] = []  # the newest, which are not in the log yet
        self.total_wh: list[int] = []  # of all rows, by channel
        self.phase = self.rows_done = 0
        self.left_wh: list[int] = []  # still to be metered again

    def begin(self) -> None:
        """The bills and profile of a false time must not push true ones out of the logs."""
        logs = self._store.logs
        logs[BILLS].kept_below, logs[PROFILE].kept_below = self.first_bill, self.first_day

    def end(self) -> None:
        logs = self._store.logs
        logs[BILLS].kept_below = logs[PROFILE].kept_below = 0

    def is_over(self, day: int) -> bool:
        return day > self.last_day or self.record_count > _MOST_RECORDS

    def is_crowded(self) -> bool:
        """Too full to see another step through its 14 days."""
        return self.record_count > _MOST_RECORDS - 6 * (DAYS + 1) or len(self.steps) > _MOST_LEGS

    def add_half_hour(self, half_hour: int, flags: int, held_wh: list[int]) -> None:
        self.count(held_wh, 1)
        self._add([half_hour, flags] + held_wh)

    def add_order(self, half_hour: int, order: str, *arguments: int) -> None:
        self._add([half_hour, ~ORDERS.index(order)] + list(arguments))

    def count(self, held_wh: list[int], sign: int) -> None:
        for index, wh in enumerate(held_wh):
            self.total_wh[index % len(self.total_wh)] += sign * wh

    def _add(self, row: list[int]) -> None:
        self.rows.append([len(self.steps) - 1] + row)
        if len(self.rows) >= _RECORD_ROWS + _RECORD_ROWS // 2:
            writer = Writer()
            _write_rows(writer, self.rows[:_RECORD_ROWS])
            del self.rows[:_RECORD_ROWS]
            self._store.add(DETOUR, self.record_count, writer.data)
            self.record_count += 1

    def save(self, writer: Writer) -> None:
        writer.blob(self.origin)
        writer.number(self.phase, self.first_bill, self.first_day, self.last_day)
        writer.number(self.record_count, self.rows_done)
        _write_rows(writer, [self.steps, self.kinds, self.total_wh, self.left_wh] + self.rows)

    def load(self, reader: Reader) -> None:
        self.origin, self.phase = reader.blob(), reader.number(0, GO_BACK)
        self.first_bill, self.first_day, self.last_day = reader.number(), reader.number(), reader.number()
        self.record_count, self.rows_done = reader.number(), reader.number()
        self.steps, self.kinds, self.total_wh, self.left_wh, *self.rows = read_rows(reader)
        self.begin()


def _write_rows(writer: Writer, rows: list[list[int]]) -> None:
    writer.number(len(rows))
    for row in rows:
        writer.numbers(row)


def read_rows(reader: Reader) -> list[list[int]]:
    return [reader.big_numbers() for _ in reader.count(99)]
