"""Whole bills, line by line."""

from wattle.readout.periods import age_suffix, find_bill, summary_lines
from wattle.readout.values import field

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from wattle.app.host import Host
    from wattle.core.records import Bill

_LINE = "label detail quantity unit rate cents gst_percent"
# The rows of a bill, from C.56.1 on: the part of the bill, and the fields of each row.
BILL_ROWS = (
    ("lines", _LINE),
    ("information", _LINE),
    ("demand", "name quantity unit set_by"),
    ("strikes", "date hour wh"),
    ("allowance", "strikes eligible at_stake_cents accrued_cents"),
)


def one_bill_lines(host: "Host", suffix: str) -> "Iterable[str]":
    bill = find_bill(host, suffix)
    return _bill_lines(host, bill, suffix) if bill else ()


def void_bill_lines(host: "Host") -> "Iterator[str]":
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
