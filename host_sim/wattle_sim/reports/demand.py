"""Each demand charge: every day's demand in its window, and what set the charge."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from wattle.core.calendar import SLOTS
from wattle.core.demand import KVA_AT_MAX_KW, TOP_DAYS, DemandRule, DemandTracker
from wattle.core.registers import NO_PEAK
from wattle_sim.days import day_of
from wattle_sim.reports import colours
from wattle_sim.reports.charts import Chart, Key, thousands
from wattle_sim.reports.heat_maps import Pin
from wattle_sim.reports.subject import Subject, Term, day_part
from wattle_sim.reports.wording import charge_name, demand_text, moment_text
from wattle_sim.results import Bill, Demand
from wattle_sim.tariffs.charges import title

# One demand, under each tariff that has it.
Rules = list[tuple[Term, DemandRule]]
_SETTER = Key("dot", colours.INK, "Set a demand charge")
_DAY_MEAN = "Mean of the day's window", colours.TEAL
_DAY_HIGHEST = "Highest half-hour in the day's window", colours.BLUE


@dataclass(frozen=True)
class Charged:
    bill: Bill
    demands: list[Demand]
    cents: int


@dataclass(frozen=True)
class DemandCharge:
    label: str
    terms: str
    chart: Chart
    bills: list[Charged]
    pins: list[Pin]


def demand_charges(subject: Subject) -> list[DemandCharge]:
    """Across a change of tariff, demands of the same name and unit are shown as one."""
    rules: dict[tuple[str, str], Rules] = {}
    for term in subject.terms:
        for rule in term.image.demand_rules:
            rules.setdefault((rule.name, rule.unit), []).append((term, rule))
    charges = [_charge(subject, each) for each in rules.values()]
    return [charge for charge in charges if charge.bills]


def _daily_watts(subject: Subject, term: Term, rule: DemandRule) -> Iterator[tuple[int, float]]:
    """Measured by the firmware's own tracker."""
    tracker = DemandTracker(rule)
    channels = subject.import_wh, subject.channel("reactive_import"), subject.channel("reactive_export")
    for index in term.days:
        day = day_of(subject.site.first_day) + index
        if rule.hot_days_only and not term.image.hot_days.has(day):
            continue
        tracker.start_day()
        tracker.add(
            day * SLOTS, 0, 0, SLOTS, subject.plans[index].windows, *(day_part(c, index) for c in channels)
        )
        wh, varh, half_hour = tracker.today
        if half_hour != NO_PEAK:
            watts, divisor = tracker.watts([(wh, varh, half_hour)])
            yield index, watts / divisor


def _label(term: Term, rule: DemandRule) -> str:
    return term.tariff.primary.entry.demand[rule.number].label or title(rule.name, "demand")


def _terms(term: Term, rule: DemandRule) -> str:
    entry = term.tariff.primary.entry.demand[rule.number]
    terms = [
        entry.rate,
        rule.measure == KVA_AT_MAX_KW and "taking the kVA at the highest kW",
        entry.top_days and f"on the mean of the {entry.top_days} highest days",
        entry.rolling_months and f"over the last {entry.rolling_months} months",
        entry.each_month and "on each month's own peak",
        entry.threshold and f"above {entry.threshold}",
        entry.less and f"less the {title(entry.less, 'demand').lower()}",
        entry.minimum and f"at least {entry.minimum}",
    ]
    return ", ".join(str(each) for each in terms if each)


def _charge(subject: Subject, rules: Rules) -> DemandCharge:
    labels, rule = [_label(*each) for each in rules], rules[-1][1]
    bills, pins = [], {}
    for bill in subject.result.bills:
        demands = [each for each in bill.demand if (each.name, each.unit) == (rule.name, rule.unit)]
        lines = [
            line
            for line in bill.lines
            if charge_name(line) in labels and line.unit.startswith(f"{rule.unit}-")
        ]
        if demands or lines:
            bills.append(Charged(bill, demands, sum(line.cents for line in lines)))
        for demand in demands:
            for when in demand.set_by:
                text = f"{labels[-1]}, {demand_text(demand)}: {moment_text(when)}"
                pins[when] = _pin(subject, rules, when, text)
    terms = "; then ".join(dict.fromkeys(_terms(*each) for each in rules))
    chart = _chart(subject, rules, labels[-1], pins.values())
    return DemandCharge(labels[-1], terms, chart, bills, list(pins.values()))


def _chart(subject: Subject, rules: Rules, label: str, pins: Iterable[Pin]) -> Chart:
    daily = dict(day for each in rules for day in _daily_watts(subject, *each))
    chart = Chart(f"{label} on each day.", subject.axis, daily.values(), thousands(rules[0][1].unit))
    for term, rule in rules:
        measure, colour = _DAY_MEAN if rule.measure == TOP_DAYS else _DAY_HIGHEST
        bars = ((day, day + 1, 0, daily[day]) for day in term.days if day in daily)
        chart.bars(measure, colours.tint(colour, 0.55), bars)
    for pin in pins:
        day = int(pin.half_hour // SLOTS)
        if day in daily:
            chart.mark(_SETTER, day + 0.5, daily[day], pin.title)
    return chart


def _pin(subject: Subject, rules: Rules, when: str, text: str) -> Pin:
    """A whole day that set a charge is pinned in the middle of its window."""
    half_hour = subject.half_hours_to(when)
    day = int(half_hour // SLOTS)
    rule = next((rule for term, rule in rules if day in term.days), None)
    if rule and rule.measure == TOP_DAYS:
        slots = [slot for slot, mask in enumerate(subject.plans[day].windows) if mask >> rule.number & 1]
        half_hour += slots[len(slots) // 2] if slots else 0
    return Pin(half_hour + 0.5, _SETTER, text)
