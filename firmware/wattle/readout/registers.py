"""The data read-out: the meter's present values and billing periods, as OBIS data sets."""

from wattle.core.calendar import date_text
from wattle.core.registers import (
    CONTROLLED,
    CONTROLLED_IN_IMPORT,
    CONTROLLED_OUTSIDE,
    EXPORT,
    FIRST_BAND,
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
)
from wattle.readout.frames import escape
from wattle.readout.stamps import stamp, time_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from wattle.app.host import Host
    from wattle.core.records import Bill

PERIOD_CODES = ("C.55.1", "C.55.2", "C.55.3", "C.55.4", "C.55.5", "1.9.0", "2.9.0", "128.9.0", "1.6.0")
# The account's amounts, from C.54.1 on.
ACCOUNT_AMOUNTS = (
    "balance_cents",
    "credit_added_cents",
    "billed_cents",
    "running_bill_cents",
    "debt_recovered_cents",
    "debt_left_cents",
    "emergency_left_cents",
    "adjusted_cents",
    "rebate_cents",
)
# The rest of the account, from C.54.11 on.
ACCOUNT_STATES = (
    "emergency",
    "supply",
    "low_credit",
    "days_left",
    "lockout_seconds",
    "restart_code",
    "card_operated",
    "mode",
    "vacant",
    "life_support",
    "closing_code",
    "notice_seconds",
    "grace_seconds",
    "disconnections",
    "disconnected_minutes",
    "credit_tokens",
    "service_tokens",
    "settings",
    "last_answer",
)


def kilo(units: int) -> str:
    return "%d.%03d" % divmod(units, 1000)


def _amount(cents: int, currency: str) -> str:
    return ("-" if cents < 0 else "") + "%d.%02d*" % divmod(abs(cents), 100) + currency


def field(value: object) -> str:
    """Any value, in its brackets. None is empty, and a flag is 0 or 1."""
    if value is None:
        return "()"
    return "(%s)" % escape(value) if isinstance(value, str) else "(%d)" % value  # type: ignore[str-format]


def data_lines(host: "Host") -> "Iterator[str]":
    for part in meter_parts(host) + [account_lines(host), period_lines(host)]:
        yield from part


def meter_parts(host: "Host") -> "list[Iterator[str]]":
    return [_identity_lines(host), _energy_lines(host), _source_lines(host), _relay_lines(host)]


def _relay_lines(host: "Host") -> "Iterator[str]":
    yield "C.3.10" + field(host.readings.supply_on)
    yield "C.52.1" + field(host.readings.loads.controlled_on)
    yield "C.52.2(%s)" % (
        "auto" if host.readings.loads.override is None else "on" if host.readings.loads.override else "off"
    )
    if "controlled_2" in host.readings.channels:
        yield "C.52.3" + field(host.readings.loads.controlled_2_on)
    allowance = host.readings.meter.allowance_status()
    if allowance:
        yield "C.53.1" + field(allowance["strikes"])
        yield "C.53.2" + field(allowance["eligible"])
        yield "C.53.3(%s)" % _amount(allowance["at_stake_cents"], host.currency_code)
        yield "C.53.4" + field(host.readings.loads.warning)


def account_lines(host: "Host") -> "Iterator[str]":
    prepay: Any = host.service("prepay")
    if prepay:
        status = prepay.status()
        for number, name in enumerate(ACCOUNT_AMOUNTS, 1):
            yield "C.54.%d(%s)" % (number, _amount(status.get(name, 0), host.currency_code))
        for number, name in enumerate(ACCOUNT_STATES, 11):
            yield "C.54.%d%s" % (number, field(status.get(name)))


def _identity_lines(host: "Host") -> "Iterator[str]":
    day, second, tariff = host.clock.day, host.clock.second, host.readings.meter.tariff
    yield "F.F(%08X)" % (not host.clock.valid)
    yield "0.0.0" + field(host.serial)
    yield "C.1.0" + field(host.serial)
    yield "0.9.1(%s)" % stamp(day, second)[7:]
    yield "0.9.2(%s)" % stamp(day, second)[1:7]
    yield "1.0.0(%sT%s)" % (date_text(day), time_text(second))
    yield "C.50.0(%d*min)" % tariff.utc_offset_minutes
    yield "0.2.2" + field(tariff.name)
    yield "C.50.3" + field(tariff.bills_controlled)
    if "controlled_2" in host.readings.channels:
        yield "C.50.4" + field(tariff.bills_controlled_2)
    staged = host.readings.staged
    if staged:
        yield "C.50.1" + field(staged[1])
        yield "C.50.2(%s)" % date_text(staged[0])


def _energy_lines(host: "Host") -> "Iterator[str]":
    totals, names = host.readings.lifetime_wh(), host.readings.meter.tariff.band_names
    yield "1.8.0(%s*kWh)" % kilo(sum(totals[FIRST_BAND:]))
    for band, wh in enumerate(totals[FIRST_BAND:], 1):
        yield "1.8.%d(%s*kWh)" % (band, kilo(wh))
    yield "2.8.0(%s*kWh)" % kilo(totals[EXPORT])
    if "reactive_import" in host.readings.channels or "reactive_export" in host.readings.channels:
        yield "3.8.0(%s*kvarh)" % kilo(totals[REACTIVE_IMPORT])
        yield "4.8.0(%s*kvarh)" % kilo(totals[REACTIVE_EXPORT])
    controlled_wh = totals[CONTROLLED_IN_IMPORT] + totals[CONTROLLED] + totals[CONTROLLED_OUTSIDE]
    yield "128.8.0(%s*kWh)" % kilo(controlled_wh)
    if "controlled_2" in host.readings.channels:
        yield "129.8.0(%s*kWh)" % kilo(host.readings.lifetime_controlled_2_wh())
    for band, name in enumerate(names, 1):
        yield "C.51.%d%s" % (band, field(name))


def _source_lines(host: "Host") -> "Iterator[str]":
    if measured := host.readings.measurements():
        yield "1.7.0(%s*kW)" % kilo(max(0, measured["watts"]))
        yield "2.7.0(%s*kW)" % kilo(max(0, -measured["watts"]))
        for phase, (millivolts, milliamps) in enumerate(measured["phases"]):
            yield "%d.7.0(%s*V)" % (32 + 20 * phase, kilo(abs(millivolts)))
            yield "%d.7.0(%s*A)" % (31 + 20 * phase, kilo(abs(milliamps)))
    sources: Any = host.service("sources")
    for address, _, state in sources.status() if sources else ():
        yield "C.57.%d(%s)" % (address, state)


def period_lines(host: "Host") -> "Iterator[str]":
    """The open period, then the closed ones from the newest, with the totals that stood at each close."""
    totals = host.readings.lifetime_wh()
    bill = host.readings.running_bill()
    yield from summary_lines(bill, "", host.currency_code)
    import_wh, export_wh = sum(totals[FIRST_BAND:]), totals[EXPORT]
    opens, energy_wh = bill["first_day"], bill["energy_wh"]
    for age, bill in enumerate(host.readings.bills(newest_first=True), 1):
        suffix = age_suffix(age)
        yield from summary_lines(bill, suffix, host.currency_code)
        if bill["last_day"] + 1 == opens:  # beyond a lost bill the totals are not known
            import_wh -= energy_wh["import"]
            export_wh -= energy_wh["export"]
            yield "1.8.0%s(%s*kWh)" % (suffix, kilo(import_wh))
            yield "2.8.0%s(%s*kWh)" % (suffix, kilo(export_wh))
            opens, energy_wh = bill["first_day"], bill["energy_wh"]


def age_suffix(age: int) -> str:
    return "*%02d" % age if age else ""


def summary_lines(bill: "Bill", suffix: str, currency: str) -> list[str]:
    """After a close the open period starts tomorrow, and is given that one day."""
    energy_wh = bill["energy_wh"]
    peak_at = "".join(c for c in bill["max_demand_at"] or "" if c.isdigit())[2:]
    return [
        "C.55.1%s(%s)" % (suffix, date_text(bill["first_day"])),
        "C.55.2%s(%s)" % (suffix, date_text(max(bill["first_day"], bill["last_day"]))),
        "C.55.3%s(%s)" % (suffix, _amount(bill["total_cents"], currency)),
        "C.55.4%s(%d)" % (suffix, bill["missing_intervals"]),
        "C.55.5%s(%s*kWh)" % (suffix, kilo(bill.get("untimed_wh", 0))),
        "1.9.0%s(%s*kWh)" % (suffix, kilo(energy_wh["import"])),
        "2.9.0%s(%s*kWh)" % (suffix, kilo(energy_wh["export"])),
        "128.9.0%s(%s*kWh)" % (suffix, kilo(energy_wh["controlled"])),
        "1.6.0%s(%s*kW)(%s)" % (suffix, kilo(bill["max_demand_w"]), peak_at),
    ]
