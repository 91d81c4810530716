"""The billing periods in short: the open one, and the closed ones by age."""

from wattle.core.calendar import date_text
from wattle.core.registers import EXPORT, FIRST_BAND
from wattle.readout.values import amount, kilo

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from wattle.app.host import Host
    from wattle.core.records import Bill


def find_bill(host: "Host", suffix: str) -> "Bill | None":
    if not suffix:
        return host.readings.running_bill()
    age = int(suffix[1:]) if suffix[1:].isdigit() and len(suffix) < 5 else 0
    if age_suffix(age) == suffix:
        for bill in host.readings.bills(True, age - 1):
            return bill
    return None


def lines(host: "Host") -> "Iterator[str]":
    """The open period, then the closed ones from the newest, with the totals that stood at each close."""
    totals = host.readings.lifetime_wh()
    host.keep_alive()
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
        "C.55.3%s(%s)" % (suffix, amount(bill["total_cents"], currency)),
        "C.55.4%s(%d)" % (suffix, bill["missing_intervals"]),
        "C.55.5%s(%s*kWh)" % (suffix, kilo(bill.get("untimed_wh", 0))),
        "1.9.0%s(%s*kWh)" % (suffix, kilo(energy_wh["import"])),
        "2.9.0%s(%s*kWh)" % (suffix, kilo(energy_wh["export"])),
        "128.9.0%s(%s*kWh)" % (suffix, kilo(energy_wh["controlled"])),
        "1.6.0%s(%s*kW)(%s)" % (suffix, kilo(bill["max_demand_w"]), peak_at),
    ]
