"""Programming mode's reads: one register, the load profile, the event log, or a whole bill."""

from wattle.core.calendar import LAST_DAY, SLOTS
from wattle.readout.frames import NO_DATA, UNKNOWN, Refusal, error_line
from wattle.readout.registers import (
    age_suffix,
    bills_by_age,
    field,
    kilo,
    period_lines,
    present_lines,
    summary_lines,
)
from wattle.readout.stamps import DAY_SECONDS, SLOT_SECONDS, parse_moment, stamp
from wattle.storage.profile import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from wattle.app.host import Host
    from wattle.core.records import Bill

    Moment = tuple[int, int]

BILL = "98.1.0"
PROFILE_CODES = ("1.29.0", "128.29.0", "2.29.0", "3.29.0", "4.29.0")  # in the order of CHANNELS
_LINE = "label detail quantity unit rate cents gst_percent"
# The rows of a bill, from C.56.1 on: the part of the bill, and the fields of each row.
BILL_ROWS = (
    ("lines", _LINE),
    ("information", _LINE),
    ("demand", "name quantity unit set_by"),
    ("strikes", "date hour wh"),
    ("allowance", "strikes eligible at_stake_cents accrued_cents"),
)


def read(host: "Host", address: str, values: list[str]) -> "Iterable[str]":
    if address in ("P.01", "P.1", "99.1.0"):
        return _or_no_data(_profile_lines(host, *_range(host, values)))
    if address in ("P.98", "99.98.0"):
        return _or_no_data(_event_lines(host, *_range(host, values)))
    if address.split("*")[0] == BILL:
        return _bill_lines(_find_bill(host, address[len(BILL) :]), address[len(BILL) :])
    for lines in (present_lines(host), period_lines(host)):
        for line in lines:
            if line.startswith(address + "("):
                # A read's value is the number of values that it wants.
                return (line[: line.index(")") + 1] if values[0] == "1" else line,)
    raise Refusal(UNKNOWN, "unknown address")


def _find_bill(host: "Host", suffix: str) -> "Bill":
    for age, bill in enumerate(bills_by_age(host)):
        if age_suffix(age) == suffix:
            return bill
    raise Refusal(NO_DATA, "no data")


def _range(host: "Host", values: list[str]) -> "tuple[Moment, Moment]":
    """(from;to) or (from)(to). Either may be empty, and a date alone means the whole of that day."""
    first, last = (";".join(values) + ";").split(";")[:2]
    today, tariff = host.clock.day, host.readings.meter.tariff
    start = parse_moment(first, today, tariff) if first else (0, 0)
    end = parse_moment(last, today, tariff, DAY_SECONDS - 1) if last else (LAST_DAY, DAY_SECONDS)
    if start > end:
        raise ValueError("the range ends before it starts")
    return start, end


def _or_no_data(lines: "Iterable[str]") -> "Iterator[str]":
    line = None
    for line in lines:
        yield line
    if line is None:
        yield error_line(NO_DATA, "no data")


def _profile_lines(host: "Host", start: "Moment", end: "Moment") -> "Iterator[str]":
    """Every half-hour that overlaps the range. A header bears the end of the half-hour that follows it."""
    wired = [CHANNELS.index(channel) for channel in host.readings.channels]
    columns = "".join(["(%s)(%s)" % (PROFILE_CODES[n], "kWh" if n < 3 else "kvarh") for n in wired])
    first = start[0] * SLOTS + start[1] // SLOT_SECONDS
    last = end[0] * SLOTS + (end[1] - 1) // SLOT_SECONDS
    follows = status = -1
    for half_hour, flags, wh in host.readings.profile(start[0], end[0]):
        if first <= half_hour <= last:
            day, slot = divmod(half_hour, SLOTS)
            if half_hour != follows or flags != status or slot == 0:
                ends = stamp(day, (slot + 1) * SLOT_SECONDS)
                yield "P.01(%s)(%02X)(30)(%d)%s" % (ends, flags, len(wired), columns)
            follows, status = half_hour + 1, flags
            yield "".join(["(%s)" % kilo(wh[number]) for number in wired])


def _event_lines(host: "Host", start: "Moment", end: "Moment") -> "Iterator[str]":
    for day, second, name, value in host.readings.events(start[0], end[0]):
        if start <= (day, second) <= end:
            yield "P.98(%s)(00)()(2)(C.11.0)()(C.11.1)()%s(%d)" % (stamp(day, second), field(name), value)


def _bill_lines(bill: "Bill", suffix: str) -> "Iterator[str]":
    yield from summary_lines(bill, suffix)
    for name, wh in bill["registers"]:
        yield "C.56.0%s%s(%d)" % (suffix, field(name), wh)
    for number, (part, names) in enumerate(BILL_ROWS, 1):
        rows: Any = bill.get(part) or []
        for row in rows if isinstance(rows, list) else [rows]:
            line = "C.56.%d%s" % (number, suffix)
            for name in names.split():
                for value in row[name] if isinstance(row[name], list) else [row[name]]:
                    line += field(value)
            yield line
