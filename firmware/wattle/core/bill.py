"""Bill lines, and how the parts of a billing period add up to a total."""

from wattle.core.arithmetic import decimal_text, divide_rounded
from wattle.core.compat import const
from wattle.core.registers import CONTROLLED, CONTROLLED_2_NAMES, CONTROLLED_OUTSIDE, EXPORT, FIXED_NAMES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from wattle.core.records import Line, Part

MICRODOLLARS = const(1_000_000)
MICRODOLLARS_PER_CENT = const(10_000)


def make_line(
    label: str,
    quantity: tuple[int, int],
    unit: str,
    rate_microdollars: int,
    gst_percent: int = 0,
    detail: str = "",
) -> "Line":
    """The quantity is a numerator and a denominator. A line is rounded here, once."""
    numerator, denominator = quantity
    return {
        "label": label,
        "detail": detail,
        "quantity": decimal_text(numerator, denominator),
        "unit": unit,
        "rate": decimal_text(rate_microdollars, MICRODOLLARS),
        "cents": divide_rounded(numerator * rate_microdollars, denominator * MICRODOLLARS_PER_CENT),
        "gst_percent": gst_percent,
    }


def sum_cents(lines: "list[Line]") -> int:
    return sum(line["cents"] for line in lines)


def closing_lines(lines: "list[Line]", rounding_cents: int) -> "list[Line]":
    """GST on the taxable lines, then the step to the schedule's smallest coin (WA by-law 10(3))."""
    closing = []
    for percent in sorted({line["gst_percent"] for line in lines} - {0}):
        taxable_cents = sum_cents([line for line in lines if line["gst_percent"] == percent])
        closing.append(make_line("GST", (taxable_cents, 100), "$", percent * MICRODOLLARS_PER_CENT))
    cents = sum_cents(lines) + sum_cents(closing)
    step = divide_rounded(cents, rounding_cents) * rounding_cents - cents
    if step:
        closing.append(make_line("Rounding", (step, 1), "c", MICRODOLLARS_PER_CENT))
    return closing


def empty_part() -> "Part":
    return {"registers": [], "lines": [], "information": [], "demand": [], "strikes": []}


def join_parts(first: "Part", second: "Part") -> "Part":
    if not any(first.values()):
        return second
    return {
        "registers": _add_by_name(first["registers"] + second["registers"]),
        "splits": _add_by_name(first.get("splits", []) + second.get("splits", [])),
        "lines": first["lines"] + second["lines"],
        "information": first["information"] + second["information"],
        "demand": first["demand"] + second["demand"],
        "strikes": first["strikes"] + second["strikes"],
    }


def _add_by_name(registers: "Sequence[Sequence[Any]]") -> list[tuple[str, int]]:
    """A pair that has been stored as JSON is a list."""
    names: list[str] = []
    totals: dict[str, int] = {}
    for name, wh in registers:
        if name not in totals:
            names.append(name)
        totals[name] = totals.get(name, 0) + wh
    return [(name, totals[name]) for name in names]


def channel_totals(part: "Part") -> dict[str, int]:
    """Controlled load is that of both circuits."""
    by_name = dict(part["registers"])
    second_wh = sum(wh for name, wh in part.get("splits", []) if name in CONTROLLED_2_NAMES)
    return {
        "import": sum(wh for name, wh in part["registers"] if name not in FIXED_NAMES),
        "controlled": by_name[FIXED_NAMES[CONTROLLED]] + by_name[FIXED_NAMES[CONTROLLED_OUTSIDE]] + second_wh,
        "export": by_name[FIXED_NAMES[EXPORT]],
    }
