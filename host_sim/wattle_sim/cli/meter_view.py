"""What was read from a meter, in a terminal."""

import re
from collections.abc import Iterator

from wattle_sim.cli.bill_view import bill_rows
from wattle_sim.headend.account import OPAQUE_CODES
from wattle_sim.headend.readings import Reading
from wattle_sim.results import Bill
from wattle_sim.terminal import printable

_DOLLAR_SIGN = re.compile(r"((?:  )?)(-?)\$(?=\d)")


def _one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def _bill_rows(bills: list[Bill], currency: str) -> Iterator[str]:
    """In another currency an amount has no sign. In a column, a space takes its place."""
    for row in bill_rows(bills):
        yield (
            row
            if currency == "AUD"
            else _DOLLAR_SIGN.sub(lambda found: f"{found[1] and '   '}{found[2]}", row)
        )


def reading_rows(reading: Reading) -> Iterator[str]:
    meter = reading.meter
    yield _one_line(f"Meter {meter.serial} on {meter.tariff}, at {meter.clock:%Y-%m-%d %H:%M:%S %Z}")
    if reading.registers is not None:
        yield "\nRegisters"
        shown = [register for register in reading.registers if register.code not in OPAQUE_CODES]
        width = max((len(register.name) for register in shown), default=0)
        for register in shown:
            at = f" at {meter.time_of(register.stamp):%Y-%m-%d %H:%M}" if register.stamp else ""
            row = f"  {register.code:<8} {register.name:<{width}}  {register.value} {register.unit}{at}"
            yield _one_line(row.rstrip())
    if reading.bills is not None and reading.running_bill:
        if reading.currency != "AUD":
            yield "\n" + _one_line(f"Amounts are in {reading.currency}, and c is a hundredth of that")
        if reading.void_bills:
            yield f"\nVoid bills: {len(reading.void_bills)}. They closed on a false time, and are not owed"
            yield from _bill_rows(reading.void_bills, reading.currency)
        yield f"\nClosed bills: {len(reading.bills)}"
        yield from _bill_rows(reading.bills, reading.currency)
        opens = reading.running_bill.first_day
        yield "\nRunning bill" + (
            f", which opens on {opens} and takes any use before then" if opens > meter.clock.date() else ""
        )
        yield from _bill_rows([reading.running_bill], reading.currency)
    if reading.events is not None:
        yield f"\nEvents: {len(reading.events)}"
        for event in reading.events:
            yield _one_line(f"  {event.at:%Y-%m-%d %H:%M:%S}  {event.name:<20} {event.value}")
