"""What a meter's data sets mean: its registers, bills, events and load profile."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from itertools import groupby
from typing import Any, cast

from wattle.readout.bills import BILL_ROWS
from wattle.readout.frames import UNKNOWN
from wattle.readout.logs import PROFILE_CODES
from wattle.readout.reads import BILL, VOID_BILLS
from wattle.storage.profile import CHANNELS, CLOCK_INVALID, PARTIAL, RECOVERED, REPEATED
from wattle_sim.days import day_of
from wattle_sim.errors import WattleError
from wattle_sim.headend.account import read_account
from wattle_sim.headend.obis import Register
from wattle_sim.headend.session import DataLine, RefusedError, Session
from wattle_sim.intervals.site import HALF_HOURS_PER_DAY, Site
from wattle_sim.results import Bill

_HALF_HOUR = timedelta(minutes=30)
_TEXT_FIELDS = {"label", "detail", "quantity", "unit", "rate", "name", "date"}


@dataclass(frozen=True)
class Identity:
    """`clock` is in the tariff's standard time, and knows its offset."""

    serial: str
    tariff: str
    clock: datetime

    def time_of(self, stamp: str) -> datetime:
        """YYMMDDhhmm[ss], after any season digit, in the century that is nearest the meter's clock."""
        digits = stamp[len(stamp) % 2 :].ljust(12, "0")
        year, month, day, hour, minute, second = (int(digits[at : at + 2]) for at in range(0, 12, 2))
        earliest = self.clock.year - 49
        year = earliest + (year - earliest) % 100
        return datetime(year, month, day, hour, minute, second, tzinfo=self.clock.tzinfo)


@dataclass(frozen=True)
class Event:
    at: datetime
    name: str
    value: int


@dataclass
class Reading:
    """A part that was not asked for is None."""

    meter: Identity
    registers: list[Register] | None = None
    bills: list[Bill] | None = None
    running_bill: Bill | None = None
    events: list[Event] | None = None
    void_bills: list[Bill] = field(default_factory=list)
    currency: str = ""  # that of the bills

    def as_json(self) -> dict[str, Any]:
        meter = self.meter
        found: dict[str, Any] = {
            "serial": meter.serial,
            "tariff": meter.tariff,
            "clock": meter.clock.isoformat(),
        }
        if self.registers is not None:
            found["registers"] = {
                each.code: {"name": each.name, "value": each.value, "unit": each.unit}
                | ({"at": meter.time_of(each.stamp).isoformat()} if each.stamp else {})
                for each in self.registers
            }
            if account := read_account(self.registers):
                found["account"] = account
        if self.bills is not None and self.running_bill:
            found["currency"] = self.currency
            found["bills"] = [bill.as_json() for bill in self.bills]
            found["running_bill"] = self.running_bill.as_json()
            found["void_bills"] = [bill.as_json() for bill in self.void_bills]
        if self.events is not None:
            found["events"] = [
                {"at": e.at.isoformat(), "name": e.name, "value": e.value} for e in self.events
            ]
        return found


@contextmanager
def understanding(session: Session) -> Iterator[None]:
    """Another make of meter can speak the protocol faultlessly and still mean something else."""
    try:
        yield
    except (ValueError, LookupError, ArithmeticError) as error:
        raise WattleError(f"{session.port}: this is not a Wattle meter's data ({error!r})") from None


def _whole(text: str, places: int) -> int:
    return int(Decimal(text).scaleb(places))


def _range(first_day: date | None, last_day: date | None) -> str:
    return f"{first_day or ''};{last_day or ''}"


def read_value(session: Session, address: str) -> str:
    (line,) = session.read(address)
    return line.values[0]


def read_if_known(session: Session, address: str) -> list[DataLine]:
    """Nothing, from a meter that lacks the part or whose firmware is older than the address."""
    try:
        return list(session.read(address))
    except RefusedError as refusal:
        if refusal.code != UNKNOWN:
            raise
        return []


def read_identity(session: Session) -> Identity:
    serial, tariff, clock, offset = (
        read_value(session, code) for code in ("C.1.0", "0.2.2", "1.0.0", "C.50.0")
    )
    zone = timezone(timedelta(minutes=int(offset)))
    return Identity(serial, tariff, datetime.fromisoformat(clock).replace(tzinfo=zone))


def read_events(
    session: Session, meter: Identity, first_day: date | None, last_day: date | None
) -> list[Event]:
    return [
        Event(meter.time_of(line.values[0]), line.values[-2], int(line.values[-1]))
        for line in session.read("P.98", _range(first_day, last_day))
    ]


def read_running_bill(session: Session) -> tuple[Bill, str]:
    """The bill, and the code of its currency."""
    lines = list(session.read(BILL))
    return _bill(lines), {line.address: line.unit for line in lines}["C.55.3"]


def read_void_bills(session: Session, first_day: date | None, last_day: date | None) -> list[Bill]:
    """Those that closed on a false time, with a day in the range, oldest first."""
    by_number = groupby(read_if_known(session, VOID_BILLS), lambda line: line.address.partition("*")[2])
    bills = [_bill(list(lines)) for _, lines in by_number]
    return [
        b for b in bills if (first_day or date.min) <= b.last_day and b.first_day <= (last_day or date.max)
    ]


def read_closed_bills(session: Session, first_day: date | None, last_day: date | None) -> list[Bill]:
    """Those with a day in the range, oldest first."""
    bills: dict[date, Bill] = {}  # one that closes meanwhile makes another come twice
    for age in range(1, 100):
        lines = list(session.read(f"{BILL}*{age:02}"))
        if not lines:
            break
        bill = _bill(lines)
        if first_day and bill.last_day < first_day:
            break
        if not last_day or bill.first_day <= last_day:
            bills[bill.first_day] = bill
    return [bills[day] for day in sorted(bills)]


def _bill(lines: list[DataLine]) -> Bill:
    rows: dict[str, list[list[str]]] = {}
    for line in lines:
        rows.setdefault(line.address.partition("*")[0], []).append(line.values)
    first_day, last_day = (date.fromisoformat(rows[code][0][0]) for code in ("C.55.1", "C.55.2"))
    demand_kw, stamp = rows["1.6.0"][0]
    meter = Identity("", "", datetime.combine(first_day, time()))
    energy = {"import": "1.9.0", "controlled": "128.9.0", "export": "2.9.0"}
    record: dict[str, Any] = {
        "first_day": day_of(first_day),
        "last_day": day_of(max(first_day, last_day)),  # older firmware can end the open period early
        "total_cents": _whole(rows["C.55.3"][0][0], 2),
        "missing_intervals": int(rows["C.55.4"][0][0]),
        "energy_wh": {channel: _whole(rows[code][0][0], 3) for channel, code in energy.items()},
        "untimed_wh": _whole(rows["C.55.5"][0][0], 3) if "C.55.5" in rows else 0,
        "max_demand_w": _whole(demand_kw, 3),
        "max_demand_at": meter.time_of(stamp).isoformat(timespec="minutes") if stamp else None,
        "registers": [(name, int(wh)) for name, wh in rows["C.56.0"]],
    }
    for number, (part, names) in enumerate(BILL_ROWS, 1):
        record[part] = [_row(names.split(), values) for values in rows.get(f"C.56.{number}", [])]
    return Bill.from_record(cast(Any, record))


def _row(names: list[str], values: list[str]) -> dict[str, Any]:
    return {
        name: values[at:] if name == "set_by" else values[at] if name in _TEXT_FIELDS else int(values[at])
        for at, name in enumerate(names)
    }


def _half_hours(
    session: Session, meter: Identity, span: str
) -> Iterator[tuple[datetime, int, dict[str, int]]]:
    """The start of each half-hour, its flags and its energy by channel."""
    by_code = dict(zip(PROFILE_CODES, CHANNELS, strict=True))
    start, flags, channels = None, 0, []
    for line in session.read("P.01", span):
        if line.address:
            stated = meter.time_of(line.values[0]) - _HALF_HOUR
            if start and stated < start:
                raise WattleError(
                    f"{session.port}: the profile repeats {stated:%Y-%m-%d %H:%M}; read it again"
                )
            start, flags = stated, int(line.values[1], 16)
            channels = [by_code[code] for code in line.values[4::2]]
        elif start:
            yield (
                start,
                flags,
                {name: _whole(kwh, 3) for name, kwh in zip(channels, line.values, strict=True)},
            )
            start += _HALF_HOUR


def _quality(flags: int) -> int:
    """N where the bill counts the half-hour as missing, and E where its energy may belong to another."""
    return ord("N" if flags & PARTIAL else "E" if flags & (CLOCK_INVALID | REPEATED | RECOVERED) else "A")


def read_profile(session: Session, meter: Identity, first_day: date | None, last_day: date | None) -> Site:
    rows = list(_half_hours(session, meter, _range(first_day, last_day)))
    if not rows:
        raise WattleError(
            f"{session.port}: the meter holds no half-hours from {first_day or 'the start'} "
            f"to {last_day or 'the end'}; its clock says {meter.clock:%Y-%m-%d %H:%M}"
        )
    midnight = rows[0][0].replace(hour=0, minute=0)
    size = ((rows[-1][0] - midnight).days + 1) * HALF_HOURS_PER_DAY
    channels = {name: array("i", [0]) * size for name in rows[0][2]}
    quality = bytearray(b"N" * size)
    for start, flags, energy in rows:
        index = (start - midnight) // _HALF_HOUR
        quality[index] = _quality(flags)
        for name, wh in energy.items():
            channels[name][index] = wh
    offset_minutes = (meter.clock.utcoffset() or timedelta()) // timedelta(minutes=1)
    site = Site(meter.serial, midnight.date(), channels, bytes(quality), offset_minutes, source=session.port)
    return site.with_circuits_together()
