"""Tariffs as NREL PySAM's Utilityrate5 takes them.

    model = pysam_model(terms_of("qld-2021/14a"))
    set_load(model, import_wh)
    model.execute()
    monthly_cents(model)

Its year starts on a Monday and has no leap day, as 2018 does. It knows no public holidays or GST.
"""

from calendar import monthrange
from datetime import datetime, timedelta
from fractions import Fraction

from PySAM import Utilityrate5

YEAR = 2018
HALF_HOURS = 365 * 48
# Its timetable is by the month, and Melbourne's clocks went forward on 7 October: that month cannot fit.
SAVING_MONTHS = (11, 12, 1, 2, 3)
SPLIT_MONTH = 10

_NO_LIMIT = 1e38
_TIER_UNITS = {"month": 0, "day": 2}
_NET_BILLING = 2


def why_not(terms):
    """Why PySAM cannot express a tariff's usage and demand, or None if it can."""
    windows = [each.window for each in terms.bands + terms.demands]
    reasons = {
        "demand in kVA": any("kVA" in demand.measure for demand in terms.demands),
        "the mean of four days": any(demand.measure == "top four days" for demand in terms.demands),
        "hot days": any(demand.hot_days_only for demand in terms.demands),
        "a window on the half-hour": any(window.start % 1 or window.end % 1 for window in windows),
        "blocks within a time band": any(band.limits and band.window.start for band in terms.bands),
        "blocks by the length of stay": any(band.per == "stay" for band in terms.bands),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def daily_cents(terms):
    """Fixed charges for a day, or None where they depend on use or on the length of the bill."""
    if " " in terms.supply:
        return None
    return Fraction(terms.supply or 0) + sum(units * rate / days for _, units, rate, days in terms.extras)


def _timetable(terms, weekday, period_at):
    """A period's number for each month and each hour of standard time."""
    rows = []
    for month in range(1, 13):
        day = datetime(YEAR, month, 8)
        day += timedelta((weekday - day.weekday()) % 7)
        ahead = terms.local_clock and month in SAVING_MONTHS
        rows.append([period_at(day.replace(hour=(hour + ahead) % 24)) for hour in range(24)])
    return rows


def _energy(terms):
    def period_at(clock):
        return next(number for number, band in enumerate(terms.bands, 1) if band.window.holds(clock))

    rows = [
        [number, tier, float(limit), _TIER_UNITS[band.per], float(rate) / 100, terms.feed_in / 100]
        for number, band in enumerate(terms.bands, 1)
        for tier, (rate, limit) in enumerate(
            zip(band.rates.split(), [*band.limits, _NO_LIMIT], strict=True), 1
        )
    ]
    return {
        "ur_ec_sched_weekday": _timetable(terms, 0, period_at),
        "ur_ec_sched_weekend": _timetable(terms, 5, period_at),
        "ur_ec_tou_mat": rows,
    }


def _demand(terms):
    """A threshold is a free first tier, which all of a month's periods must have."""
    periods = []

    def period_at(clock):
        period = (0, 0)
        for demand in terms.demands:
            if clock.month in demand.window.months:
                days = monthrange(YEAR, clock.month)[1] if demand.per.startswith("day") else 1
                period = (demand.threshold, float(demand.rate * days / 100) * demand.window.holds(clock))
        if period not in periods:
            periods.append(period)
        return periods.index(period) + 1

    weekday, weekend = _timetable(terms, 0, period_at), _timetable(terms, 5, period_at)
    rows = []
    for number, (threshold, rate) in enumerate(periods, 1):
        tiers = [(threshold, 0), (_NO_LIMIT, rate)] if threshold else [(_NO_LIMIT, rate)]
        rows += [[number, tier, *each] for tier, each in enumerate(tiers, 1)]
    return {
        "ur_dc_enable": 1,
        "ur_dc_sched_weekday": weekday,
        "ur_dc_sched_weekend": weekend,
        "ur_dc_tou_mat": rows,
        "ur_dc_flat_mat": [[month, 1, _NO_LIMIT, 0] for month in range(12)],
    }


def pysam_model(terms):
    """Everything but the load."""
    model = Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.degradation = [0]
    model.ElectricityRates.assign(
        {
            "en_electricity_rates": 1,
            "rate_escalation": [0],
            "ur_metering_option": _NET_BILLING,
            "ur_monthly_fixed_charge": float((daily_cents(terms) or 0) * 365 / 1200),
            **_energy(terms),
            **(_demand(terms) if terms.demands else {}),
        }
    )
    return model


def set_load(model, import_wh, export_wh=(0,) * HALF_HOURS):
    """A year of half-hours. PySAM nets the two, so no half-hour should have both."""
    model.Load.load = [wh / 500 for wh in import_wh]
    model.SystemOutput.gen = [wh / 500 for wh in export_wh]


def monthly_cents(model):
    """After `execute()`: each month's usage, demand and feed-in credit, unrounded."""
    outputs = model.Outputs
    return [
        100 * (bill - fixed)
        for bill, fixed in zip(
            outputs.year1_monthly_utility_bill_w_sys, outputs.year1_monthly_fixed_with_system, strict=True
        )
    ]
