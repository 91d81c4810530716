"""Tokens, the ledger and a reconciliation, as a till prints them."""

import csv
import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

from wattle_sim.formatting import dollars
from wattle_sim.terminal import console, printable, warn
from wattle_sim.vending.closing_codes import Settlement
from wattle_sim.vending.ledger import IssuedAct, Sale
from wattle_sim.vending.reconciling import Standing, States, local_day, totals


def describe(issued: Sale | IssuedAct) -> str:
    if isinstance(issued, Sale):
        return f"{dollars(issued.cents)} for meter {issued.serial}, counter {issued.counter}"
    return f"{issued.act} for meter {issued.serial}, act {issued.counter}"


def sale_json(sale: Sale) -> dict[str, Any]:
    return {name: getattr(sale, name) for name in ("serial", "counter", "cents", "issued_at", "reference")}


def print_tokens(tokens: Sequence[str], as_json: bool) -> None:
    if as_json:
        print(json.dumps({"tokens": tokens}))
        return
    if len(tokens) > 1:
        warn(f"enter all {len(tokens)} tokens, in this order")
    for token in tokens:
        print(" ".join(token[start : start + 4] for start in range(0, len(token), 4)))


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    """Cells fold, and are never cut short."""
    from rich.table import Column, Table

    table = Table(*(Column(heading, overflow="fold") for heading in headings), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(printable(cell) for cell in row))
    console().print(table)


def ledger_json(sales: list[Sale], acts: list[IssuedAct], states: States) -> dict[str, Any]:
    def standing(each: Sale | IssuedAct) -> dict[str, Any]:
        return {"state": states.of(each), "void": states.is_void(each), "carried_from": each.carried_from}

    return {
        "sales": [sale_json(sale) | standing(sale) for sale in sales],
        "acts": [
            {name: getattr(each, name) for name in ("serial", "counter", "issued_at", "reason", "reference")}
            | {"act": str(each.act), "cents": each.act.cents, **standing(each)}
            for each in acts
        ],
        "by_day": totals(((local_day(sale), sale) for sale in sales), states, "day"),
        "by_meter": totals(((sale.serial, sale) for sale in sales), states, "serial"),
    }


def print_ledger(ledger: dict[str, Any]) -> None:
    def state(row: dict[str, Any]) -> str:
        return f"void, {row['state']}" if row["void"] and row["state"] != "void" else str(row["state"])

    def note(row: dict[str, Any]) -> str:
        return row["reference"] or (f"from {row['carried_from']}" if row["carried_from"] else "")

    print_table(
        ["Meter", "Counter", "Amount", "Issued", "Reference", "State"],
        [
            [
                row["serial"],
                str(row["counter"]),
                dollars(row["cents"]),
                row["issued_at"],
                note(row),
                state(row),
            ]
            for row in ledger["sales"]
        ],
    )
    if ledger["acts"]:
        print()
        print_table(
            ["Meter", "Act", "Does", "Issued", "Reason", "State"],
            [
                [row["serial"], str(row["counter"]), row["act"], row["issued_at"], row["reason"], state(row)]
                for row in ledger["acts"]
            ],
        )
    for heading, key, rows in (("Day", "day", ledger["by_day"]), ("Meter", "serial", ledger["by_meter"])):
        whole: dict[str, Any] = {key: "Total"}
        whole |= {name: sum(row[name] for row in rows) for name in ("tokens", "cents", "void_cents")}
        print()
        print_table(
            [heading, "Tokens", "Sold", "Of which void"],
            [
                [row[key], str(row["tokens"]), dollars(row["cents"]), dollars(row["void_cents"])]
                for row in (*rows, whole)
            ],
        )


def print_settlement(settlement: Settlement, as_json: bool) -> None:
    refund_cents = settlement.refund_cents
    terms = {
        "balance_cents": settlement.evidence.balance_cents,
        "unused_cents": sum(sale.cents for sale in settlement.unused),
        "unentered_cents": sum(each.act.cents for each in settlement.unentered),
        "debt_cents": settlement.evidence.debt_cents or 0,
    }
    if as_json:
        ends = {"refund_cents": max(0, refund_cents), "owed_cents": max(0, -refund_cents)}
        print(json.dumps({"serial": settlement.serial, **terms, **ends}))
        return
    rows = [("Closing balance", terms["balance_cents"])]
    rows += [(f"Token {sale.counter}, not used", sale.cents) for sale in settlement.unused]
    rows += [(f"Adjustment {each.counter}, not entered", each.act.cents) for each in settlement.unentered]
    rows += [("Debt", -terms["debt_cents"])] if terms["debt_cents"] else []
    rows += [("Refund due" if refund_cents >= 0 else "Customer owes", abs(refund_cents))]
    print(f"Meter {settlement.serial}: the closing code is genuine")
    for label, cents in rows:
        print(f"  {label:<30}{dollars(cents):>12}")


def _duration(minutes: int | None) -> str:
    return "still off" if minutes is None else f"{minutes // 60} h {minutes % 60} min"


def print_standings(standings: list[Standing]) -> None:
    print_table(
        ["Meter", "Sold", "Taken", "Outstanding", "Void", "Balance", "Evidence"],
        [
            [
                each.serial,
                *map(dollars, (each.sold_cents, each.taken_cents, each.outstanding_cents)),
                dollars(each.void_cents + each.unused_cents + each.reissued_cents),
                "" if each.balance_cents is None else dollars(each.balance_cents),
                f"{each.evidence or 'none'} {(each.evidence_at or '')[:10]}",
            ]
            for each in standings
        ],
    )
    if hardship := [each for each in standings if each.disconnections]:
        print("\nSelf-disconnections")
        for each in sorted(hardship, key=lambda each: -each.disconnected_minutes):
            still = "" if each.supply == "on" else f"; supply was {printable(str(each.supply))} when read"
            print(
                f"  {each.serial}: {each.disconnections}, for {_duration(each.disconnected_minutes)}{still}"
            )
            for cut in each.self_disconnections:
                print(f"    {printable(cut['from']).replace('T', ' ')}  {_duration(cut['minutes'])}")
    for each in standings:
        for flag in each.flags:
            print(f"FLAGGED: meter {each.serial} {flag}")


def print_standings_csv(standings: list[Standing]) -> None:
    from wattle_sim.intervals.writers import spreadsheet_text

    names = [each.name for each in fields(Standing) if each.name != "self_disconnections"]
    writer = csv.DictWriter(sys.stdout, names, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for each in standings:
        row = asdict(each) | {"flags": "; ".join(each.flags)}
        writer.writerow(
            {key: spreadsheet_text(cell) if isinstance(cell, str) else cell for key, cell in row.items()}
        )
