"""A plan's discounts, membership, metering, green power and fees."""

import re
from collections.abc import Iterator
from decimal import Decimal

from wattle_sim.tariffs.places import TableError, at
from wattle_sim.tariffs.plans.documents import plain
from wattle_sim.tariffs.plans.draft import Draft, Entry, bounded, digits, in_dollars, quoted
from wattle_sim.tariffs.plans.standard import Fee, GreenPower, GreenTier

CONDITIONAL_DISCOUNTS = "conditional_discounts"

_USE = ["usage", "controlled"]
_CONDITIONS = {"PAY_ON_TIME": "Pay-on-time discount", "DIRECT_DEBIT": "Direct-debit discount"}
# The table's unit for a recurring charge, and how many times it falls due in that.
_RECURRING = {
    **dict.fromkeys(("DAILY", "P1D", "FIXED_PER_DAY"), ("day", 1)),
    **dict.fromkeys(("WEEKLY", "P1W", "P7D", "FIXED_PER_WEEK"), ("week", 1)),
    **dict.fromkeys(("MONTHLY", "P1M", "FIXED_PER_MONTH"), ("year", 12)),
    "P3M": ("year", 4),
    **dict.fromkeys(("BIANNUAL", "P6M"), ("year", 2)),
    **dict.fromkeys(("ANNUAL", "1_YEAR", "P1Y", "P12M"), ("year", 1)),
}
_FEE_TYPES = (
    *("CC_PROCESSING", "CHEQUE_DISHONOUR", "CONNECTION", "CONTRIBUTION", "DD_DISHONOUR", "DISCONNECTION"),
    *("DISCONNECT_MOVE_OUT", "DISCONNECT_NON_PAY", "ESTABLISHMENT", "EXIT", "LATE_PAYMENT", "PAPER_BILL"),
    *("PAYMENT_PROCESSING", "RECONNECTION"),
)


def extra_charges(draft: Draft) -> Iterator[Entry]:
    """What is due unasked, or by a setting. One-offs go among the draft's fees."""
    with at("electricityContract"):
        yield from _discounts(draft)
        for index, fee in enumerate(draft.contract.fees):
            with at(f"fees[{index}]"):
                if fee.type == "MEMBERSHIP":
                    yield _membership(draft, fee)
                else:
                    _other_fee(draft, fee)
        with at("greenPowerCharges"):
            yield from _green_power(draft)
    with at("meteringCharges"):
        yield from _metering(draft)


def _percent(label: str, share: Decimal, of: object) -> Entry:
    return {"kind": "percent", "label": label, "rate": f"{digits(share * 100)}%", "of": of}


def _once(label: str, dollars: Decimal) -> Entry:
    return {"kind": "once", "label": label, "rate": in_dollars(dollars), "gst": False}


def _daily(label: str, rate: str) -> Entry:
    return {"kind": "daily", "label": label, "rate": rate, "gst": False, "discounted": False}


def _recurring(draft: Draft, label: str, amount: Decimal, term: str) -> Entry:
    if term not in _RECURRING:
        raise TableError(f"a charge for each {plain(term, 20)!r} cannot be spread over days")
    unit, times_due = _RECURRING[term]
    return _daily(label, in_dollars(draft.dollars(amount) * times_due, unit))


def _add_fee(draft: Draft, stem: str, charge: Entry, text: str) -> str:
    name, number = stem, 1
    while name in draft.fees:
        number += 1
        name = f"{stem}-{number}"
    draft.fees[name] = charge | {"source": plain(text)}
    return name


def _discounts(draft: Draft) -> Iterator[Entry]:
    conditions = []
    for index, discount in enumerate(draft.contract.discounts):
        with at(f"discounts[{index}]"):
            if discount.fixed_amount:
                credit = _once("Fixed discount", -draft.dollars(discount.fixed_amount.amount))
                name = _add_fee(draft, "discount", credit, discount.text)
                draft.assume(f"A fixed discount is left off, unless added with --fee {name}.")
            elif not (percent := discount.percent_of_bill or discount.percent_of_use):
                draft.caution(f"A discount is of a kind that is not billed: {quoted(discount.text)}.")
            elif share := draft.share(percent.rate):
                of = [*_USE, "supply"] if discount.percent_of_bill else [*_USE]
                base = "usage, controlled load and supply" if "supply" in of else "usage and controlled load"
                draft.assume(
                    f"A discount off {'the bill' if 'supply' in of else 'use'} is on {base}, before GST."
                )
                if discount.type == "GUARANTEED":
                    yield _percent("Guaranteed discount", -share, of)
                else:
                    label = _CONDITIONS.get(discount.category, "Conditional discount")
                    yield {"when": CONDITIONAL_DISCOUNTS} | _percent(label, -share, of)
                    conditions.append(f"{digits(share * 100)}%, {quoted(discount.text)}")
    if conditions:
        help_text = f"The site meets the conditions of these discounts: {'; '.join(conditions)}"
        draft.setting(CONDITIONAL_DISCOUNTS, "boolean", help_text, default=False)
        draft.assume(f"Conditional discounts are left off, unless {CONDITIONAL_DISCOUNTS} is true.")


def _membership(draft: Draft, fee: Fee) -> Entry:
    draft.assume("Membership includes GST, and is charged by the day, over a year of 365.")
    if fee.amount is None or fee.term not in ("FIXED", *_RECURRING):
        help_text = f"Membership in $ a year with GST, of which the plan says {quoted(fee.text)}"
        return _daily("Membership", f"${draft.setting('membership', 'decimal', help_text)}/year")
    if fee.term == "FIXED":
        draft.assume(
            f"Membership of {in_dollars(draft.dollars(fee.amount))} has no term, and is read as yearly."
        )
    return _recurring(draft, "Membership", fee.amount, "ANNUAL" if fee.term == "FIXED" else fee.term)


def _other_fee(draft: Draft, fee: Fee) -> None:
    stem = fee.type.lower().replace("_", "-") if fee.type in _FEE_TYPES else "other"
    label = re.sub("^Dd", "Direct-debit", re.sub("^Cc", "Card", stem.replace("-", " ").capitalize())) + " fee"
    if fee.rate and 0 < draft.dollars(fee.rate) < 1:
        charge = _percent(label, draft.dollars(fee.rate), "all")
    elif fee.amount and fee.term in _RECURRING:
        charge = _recurring(draft, label, fee.amount, fee.term)
    elif fee.amount:
        charge = _once(label, draft.dollars(fee.amount))
    else:
        return
    _add_fee(draft, stem, charge, fee.text)
    draft.assume("Fees include GST, and are left off unless added with --fee.")


def _metering(draft: Draft) -> Iterator[Entry]:
    for charge in draft.plan.metering_charges:
        least = draft.dollars(charge.minimum_value)
        if charge.maximum_value and draft.dollars(charge.maximum_value) > least:
            most = in_dollars(charge.maximum_value)
            draft.caution(f"Metering costs from {in_dollars(least)} to {most}; the least is billed.")
        if least and charge.period:
            draft.assume("Metering includes GST, and is charged by the day.")
            yield _recurring(draft, "Metering charge", least, charge.period.upper())
        elif least:
            _add_fee(draft, "metering", _once("Metering fee", least), charge.text)


def _green_power(draft: Draft) -> Iterator[Entry]:
    options: dict[str, Entry] = {}
    for green in draft.contract.green_power_charges:
        for tier in green.tiers:
            percent = digits(bounded(tier.percent_green) * (100 if tier.percent_green <= 1 else 1))
            if percent != "0" and (charge := _green_charge(draft, green, tier, f"Green power, {percent}%")):
                options.setdefault(percent, charge)
    if options:
        help_text = "The percentage of green power that the site buys"
        draft.setting("green_power", "choice", help_text, choices=["0", *options], default="0")
        draft.assume("Green power includes GST, and is left off unless green_power is set.")
    for percent, charge in options.items():
        yield {"when": f"green_power == '{percent}'"} | charge


def _green_charge(draft: Draft, green: GreenPower, tier: GreenTier, label: str) -> Entry | None:
    if tier.amount is not None and green.type in _RECURRING:
        return _recurring(draft, label, tier.amount, green.type)
    if tier.amount is not None and green.type == "FIXED_PER_UNIT" and draft.dollars(tier.amount) < 1:
        rate = in_dollars(draft.dollars(tier.amount), "kWh")
        return {"kind": "energy", "label": label, "rate": rate, "gst": False, "controlled": True}
    if tier.rate is not None and green.type.startswith("PERCENT_OF") and 0 <= draft.dollars(tier.rate) < 1:
        return _percent(label, tier.rate, [*_USE, "supply"] if green.type == "PERCENT_OF_BILL" else [*_USE])
    draft.assume(f"Green power with no believable price cannot be chosen: {quoted(green.text)}.")
    return None
