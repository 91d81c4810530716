"""Programming mode's reads: one register, the load profile, the event log, or a whole bill."""

from wattle.core.calendar import LAST_DAY, SLOTS
from wattle.readout.frames import NO_DATA, UNKNOWN, error_line
from wattle.readout.registers import (
    PERIOD_CODES,
    account_lines,
    age_suffix,
    field,
    kilo,
    meter_parts,
    period_lines,
    summary_lines,
)
from wattle.readout.stamps import DAY_SECONDS, SLOT_SECONDS, parse_moment, stamp
from wattle.storage.profile import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence
    from typing import Any

    from wattle.app.host import Host
    from wattle.core.records import Bill

    Moment = tuple[int, int]

BILL = "98.1.0"
VOID_BILLS = "98.2.0"
PROFILE_CODES = ("1.29.0", "128.29.0", "2.29.0", "3.29.0", "4.29.0", "129.29.0")  # in the order of CHANNELS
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
    """A long search gives empty lines as it goes, so that the link can keep the reader waiting."""
    address = _short_address(address)
    if address in ("P.01", "P.1", "99.1.0"):
        return _or_no_data(_profile_lines(host, *_range(host, values)))
    if address in ("P.98", "99.98.0"):
        return _or_no_data(_event_lines(host, *_range(host, values)))
    code = address.split("*")[0]
    suffix = address[len(code) :]
    if code == BILL:
        return _one_bill_lines(host, suffix)
    if address == VOID_BILLS:
        return _or_no_data(_void_bill_lines(host))
    return _register_lines(host, code, suffix, values[0] == "1")


def _short_address(address: str) -> str:
    """1-0:1.8.0*255 is 1.8.0, and 0-0:96.1.0 is C.1.0."""
    if address[:4] in ("0-0:", "1-0:", "1-1:"):
        address = address[4:]
    if address[-4:] in ("*255", ".255"):
        address = address[:-4]
    return "C" + address[2:] if address.startswith("96.") else address


def _register_lines(host: "Host", code: str, suffix: str, first_value_only: bool) -> "Iterator[str]":
    """It looks through as few lines as could hold the address."""
    parts: Sequence[Iterable[str]]
    if code in PERIOD_CODES:
        bill = _find_bill(host, suffix)
        parts = [summary_lines(bill, suffix, host.currency_code)] if bill else []
    elif suffix:
        parts = [period_lines(host)] if code in ("1.8.0", "2.8.0") else []
    else:
        parts = [account_lines(host)] if code.startswith("C.54.") else meter_parts(host)
    for part in parts:
        for line in part:
            if line.startswith(code + suffix + "("):
                yield line[: line.index(")") + 1] if first_value_only else line
                return
            yield ""
    yield error_line(UNKNOWN, "unknown address")


def _find_bill(host: "Host", suffix: str) -> "Bill | None":
    if not suffix:
        return host.readings.running_bill()
    age = int(suffix[1:]) if suffix[1:].isdigit() and len(suffix) < 5 else 0
    if age_suffix(age) == suffix:
        for bill in host.readings.bills(True, age - 1):
            return bill
    return None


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
    found = False
    for line in lines:
        found = found or bool(line)
        yield line
    if not found:
        yield error_line(NO_DATA, "no data")


def _profile_lines(host: "Host", start: "Moment", end: "Moment") -> "Iterator[str]":
    """Every half-hour that overlaps the range. A header bears the end of the half-hour that follows it."""
    wired = [CHANNELS.index(channel) for channel in host.readings.channels]
    columns = "".join(["(%s)(%s)" % (PROFILE_CODES[n], "kvarh" if n in (3, 4) else "kWh") for n in wired])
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
    for day, second, name, value in host.readings.events(0, LAST_DAY):
        if start <= (day, second) <= end:
            yield "P.98(%s)(00)()(2)(C.11.0)()(C.11.1)()%s(%d)" % (stamp(day, second), field(name), value)
        else:
            yield ""


def _one_bill_lines(host: "Host", suffix: str) -> "Iterator[str]":
    if bill := _find_bill(host, suffix):
        yield from _bill_lines(host, bill, suffix)
    else:
        yield error_line(NO_DATA, "no data")


def _void_bill_lines(host: "Host") -> "Iterator[str]":
    for number, bill in enumerate(host.readings.void_bills(), 1):
        yield from _bill_lines(host, bill, age_suffix(number))


def _bill_lines(host: "Host", bill: "Bill", suffix: str) -> "Iterator[str]":
    yield from summary_lines(bill, suffix, host.currency_code)
    for name, wh in bill["registers"] + bill.get("splits", []):
        yield "C.56.0%s%s(%d)" % (suffix, field(name), wh)
    for number, (part, names) in enumerate(BILL_ROWS, 1):
        rows: Any = bill.get(part) or []
        for row in rows if isinstance(rows, list) else [rows]:
            line = "C.56.%d%s" % (number, suffix)
            for name in names.split():
                for value in row[name] if isinstance(row[name], list) else [row[name]]:
                    line += field(value)
            yield line
