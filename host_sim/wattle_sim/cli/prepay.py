"""The prepayment options of `build`, `simulate` and `meter`, and the account in a terminal."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from wattle_sim.formatting import dollars, kwh_text
from wattle_sim.provision.prepay_settings import settings
from wattle_sim.vending.amounts import parse_cents

_PANEL = "Prepayment"
_MOST_EVENTS = 60
_TERMS = {
    "credit_added_cents": "credit added",
    "adjusted_cents": "adjustments",
    "bills_cents": "bills",
    "debt_recovered_cents": "debt recovered",
    "balance_cents": "balance",
}

PrepayOption = Annotated[
    bool, typer.Option("--prepay", help="Make it a prepaid meter.", rich_help_panel=_PANEL)
]
CardOperatedOption = Annotated[
    bool,
    typer.Option(
        "--card-operated",
        help="A prepaid meter that keeps to Queensland's rule on tariffs.",
        rich_help_panel=_PANEL,
    ),
]
CreditOption = Annotated[
    str | None,
    typer.Option(
        "--credit", metavar="DOLLARS", help="The opening credit. Implies --prepay.", rich_help_panel=_PANEL
    ),
]


def with_prepay(services: Mapping[str, Any], wanted: bool, card_operated: bool) -> dict[str, Any]:
    """Add prepayment with its default settings, unless the configuration file has already set it up."""
    chosen = {"prepay": settings({}, "--prepay"), **services} if wanted or card_operated else dict(services)
    if card_operated:
        chosen["prepay"] = {**chosen["prepay"], "card_operated": True}
    return chosen


def with_simulated_prepay(
    services: Mapping[str, Any], wanted: bool, card_operated: bool, credit: str | None
) -> dict[str, Any]:
    """A simulated meter opens with `credit`, and needs no restart token first."""
    chosen = with_prepay(services, wanted or credit is not None, card_operated)
    if "prepay" in chosen:
        opening_cents = 0 if credit is None else parse_cents(credit, "--credit")
        chosen["prepay"] = {**chosen["prepay"], "opening_cents": opening_cents}
    return chosen


def _what_happened(point: Mapping[str, Any]) -> str:
    event = point["event"]
    if event == "top_up":
        return f"Top-up of {dollars(point['cents'])}"
    if event == "adjusted":
        return f"Adjustment of {dollars(point['cents'])}"
    if event == "reconnected":
        return f"Reconnected after {point['minutes'] // 60} h {point['minutes'] % 60} min"
    if event in ("keys", "card"):
        return f'  {event}: "{" / ".join(line.strip() for line in point["display"] if line.strip())}"'
    return {
        "opened": "Opening credit",
        "low_credit": "Low-credit warning",
        "emergency_credit": "Emergency credit accepted",
        "disconnected": "Disconnected",
        "armed": "Supply armed, waiting for a key press",
    }[event]


def _story_rows(history: list[dict[str, Any]]) -> Iterator[str]:
    events = [point for point in history if point["event"] not in ("day", "bill_closed")]
    for point in events[:_MOST_EVENTS]:
        when = point["at"].replace("T", " ")
        yield f"  {when}  {dollars(point['balance_cents']):>11}  {_what_happened(point)}"
    if len(events) > _MOST_EVENTS:
        yield f"  ... and {len(events) - _MOST_EVENTS} more, which --json lists"


def _equation_row(label: str, *cells: str) -> str:
    signs = ("", *[" +"] * (len(cells) - 4), " -", " -", " =")
    return f"  {label:<12}" + "".join(f"{sign} {cell:>14}" for sign, cell in zip(signs, cells, strict=True))


def account_rows(prepay: Mapping[str, Any]) -> Iterator[str]:
    """`prepay` is that section of the JSON."""
    yield "Prepaid account"
    yield from _story_rows(prepay["history"])
    yield ""
    terms = dict(_TERMS)
    if not any(close["adjusted_cents"] for close in prepay["closes"]):
        del terms["adjusted_cents"]
    yield _equation_row("At close", *terms.values())
    for close in prepay["closes"]:
        yield _equation_row(close["to"], *(dollars(close[term]) for term in terms))
    if prepay["debt_left_cents"]:
        yield f"  Debt still to recover: {dollars(prepay['debt_left_cents'])}"
    if cuts := prepay["disconnections"]:
        hours, minutes = divmod(sum(cut["minutes"] for cut in cuts), 60)
        unserved_wh = prepay["unserved_wh"]["import"] + prepay["unserved_wh"]["controlled"]
        yield (
            f"  Disconnected {'once' if len(cuts) == 1 else f'{len(cuts)} times'}, "
            f"for {hours:,} h {minutes} min: {kwh_text(unserved_wh)} unserved"
        )


def print_account(prepay: Mapping[str, Any]) -> None:
    print("", *account_rows(prepay), sep="\n")
