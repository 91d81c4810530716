"""A simulated prepaid meter's record, as the "prepay" section of the JSON. docs/prepayment.md lists it."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from wattle_sim.days import date_of

_CHANNELS = ("import", "controlled", "export")


def _time(minute: int) -> str:
    return (datetime(1970, 1, 1) + timedelta(minutes=minute)).isoformat(timespec="minutes")


def _close(
    last_day: int, added: int, recovered: int, balance: int, adjusted: int, billed: int
) -> dict[str, Any]:
    return {
        "to": date_of(last_day).isoformat(),
        "credit_added_cents": added,
        "adjusted_cents": adjusted,
        "bills_cents": billed,
        "debt_recovered_cents": recovered,
        "balance_cents": balance,
    }


def _disconnections(record: Mapping[str, Any]) -> list[dict[str, Any]]:
    """One that has not ended has no `to`, and its minutes run to the end of the simulation."""
    cuts: list[dict[str, Any]] = []
    for minute, event, _, details in record["history"]:
        if event == "disconnected":
            cuts.append({"from": _time(minute), "to": None, "minutes": record["minute"] - minute})
        elif event == "reconnected":
            cuts[-1].update(to=_time(minute), minutes=details["minutes"])
    return cuts


def prepay_section(result: Mapping[str, Any]) -> dict[str, Any]:
    """From a simulated board's "result". The terms of the equation are those of the last bill's close."""
    record = result["prepay"]
    closes = [_close(*terms) for terms in record["closes"]]
    last = closes[-1] if closes else _close(0, 0, 0, 0, 0, 0)  # a new occupant has had no bill
    return {
        "balance_cents": last["balance_cents"],
        "credit_added_cents": last["credit_added_cents"],
        "adjusted_cents": last["adjusted_cents"],
        "bills_cents": last["bills_cents"],
        "debt_recovered_cents": last["debt_recovered_cents"],
        "debt_left_cents": record["debt_left_cents"],
        "supply": record["supply"],
        "unserved_wh": {channel: result["unserved_wh"].get(channel, 0) for channel in _CHANNELS},
        "closes": closes,
        "disconnections": _disconnections(record),
        "history": [
            {"at": _time(minute), "event": event, "balance_cents": balance_cents, **details}
            for minute, event, balance_cents, details in record["history"]
        ],
    }
