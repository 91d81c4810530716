"""`wattle vend`: keys, tokens, cards and the ledger of a prepayment scheme."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from wattle.prepay.tokens import MAX_COUNTER
from wattle_sim.cli import till_acts, till_views
from wattle_sim.cli.groups import with_groups
from wattle_sim.cli.till_options import DEFAULT_FOLDER, AsJson, Folder, Reference, Serial, check_text, till
from wattle_sim.errors import WattleError
from wattle_sim.formatting import dollars
from wattle_sim.terminal import printable, warn
from wattle_sim.vending import cards, closing_codes, evidence, keys, reconciling, servicing
from wattle_sim.vending.amounts import parse_cents
from wattle_sim.vending.ledger import Sale
from wattle_sim.vending.office import MASTER_FILE, create_office

command = typer.Typer(help="Run a prepayment scheme: keys, tokens, cards and accounts.", no_args_is_help=True)


def _print_token(sale: Sale, token: str, as_json: bool) -> None:
    if as_json:
        print(json.dumps({**till_views.sale_json(sale), "token": token}))
    else:
        warn(till_views.describe(sale))
        till_views.print_tokens([token], as_json)


@command.command()
def init(folder: Folder = DEFAULT_FOLDER) -> None:
    """Make a master key and an empty ledger."""
    create_office(folder)
    warn(f"made {folder / MASTER_FILE} and its ledger. Back both up; whoever has the key can make credit")


@command.command("keys")
def meter_keys(
    serial: Serial,
    out: Annotated[
        Path | None, typer.Option(help="The key file to make.", show_default="SERIAL.keys")
    ] = None,
    openpaygo: Annotated[bool, typer.Option("--openpaygo", help="Sell 12-digit OpenPAYGO tokens.")] = False,
    openpaygo_key: Annotated[
        Path | None, typer.Option(help="A file with the key from your own OpenPAYGO vending system.")
    ] = None,
    readout_only: Annotated[
        bool, typer.Option("--readout-only", help="Only a registered meter's read-out key, for a head-end.")
    ] = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Register a meter, and write its key file for `wattle build --keys`."""
    outside_key = keys.read_openpaygo_key(openpaygo_key) if openpaygo_key else None
    out = out or Path(f"{serial}.keys")
    with till(folder) as office:
        if readout_only:
            keys.write_readout_key(out, office.keys(serial))
        else:
            keys.write_meter_keys(out, office.register(serial, openpaygo=openpaygo, outside_key=outside_key))
    print(printable(str(out)))


@command.command()
def token(
    serial: Serial,
    amount: Annotated[str, typer.Argument(metavar="DOLLARS", help="Such as 20 or 12.50.")],
    reference: Reference = None,
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Sell one token."""
    check_text("--reference", reference)
    with till(folder) as office:
        sold = office.sell(serial, parse_cents(amount, "DOLLARS"), reference)
    _print_token(*sold, as_json)


@command.command()
def card(
    serial: Serial,
    amounts: Annotated[list[str], typer.Argument(metavar="DOLLARS...", help="One amount for each token.")],
    out: Annotated[Path, typer.Option(help="The card image to make.")],
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Sell up to seven tokens as a memory card's image."""
    with till(folder) as office:
        sold = [office.sell(serial, parse_cents(amount, "DOLLARS")) for amount in amounts]
        image = cards.card_image(sold[0][0].serial, [digits for _, digits in sold])
        # Claimed now, so that a bad path sells nothing; filled once the counters are committed.
        keys.create_private_file(out, b"")
    for sale, _ in sold:
        warn(till_views.describe(sale))
    out.write_bytes(image)
    print(printable(str(out)))


for name, act in till_acts.COMMANDS.items():
    command.command(name)(with_groups(act))


@command.command()
def reprint(
    serial: Serial,
    counter: Annotated[
        int | None, typer.Argument(metavar="[COUNTER]", help="By default, the latest.")
    ] = None,
    act: Annotated[
        int | None, typer.Option(help="An act's service tokens, by its number in the ledger.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Make a card image instead.")] = None,
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Print a token again. It still works only once."""
    if act is not None and counter is not None:
        raise WattleError("give a sale's COUNTER or --act, not both")
    with till(folder) as office:
        issued = office.reprint(serial, counter) if act is None else office.reprint_act(serial, act)
        tokens = office.tokens_of(issued)
        if reconciling.States(office).is_void(issued):
            office.warnings.append("a restart, a move-out or a replacement has voided this token")
    if out:
        for path, image in cards.claim(out, issued.serial, tokens).items():
            path.write_bytes(image)
            print(printable(str(path)))
    elif isinstance(issued, Sale):
        _print_token(issued, tokens[0], as_json)
    else:
        warn(till_views.describe(issued))
        till_views.print_tokens(tokens, as_json)


@command.command()
def restart(
    serial: Serial,
    code: Annotated[
        list[str], typer.Argument(metavar="CODE...", help="The 8 digits on the meter's display.")
    ],
    after: Annotated[
        int | None,
        typer.Option(min=0, max=MAX_COUNTER, help="Void tokens up to this counter.", show_default="all sold"),
    ] = None,
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Start a new meter, or one that has lost its stored data."""
    with till(folder) as office:
        tokens = servicing.restart(office, serial, "".join(code), after)
    till_views.print_tokens(tokens, as_json)


@command.command()
def receipts(
    image: Annotated[Path, typer.Argument(metavar="CARD", help="An image read back from a card.")],
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Show what the meter wrote on a card. Only receipts made with its key are shown."""
    serial, content = cards.read_card(image)
    with till(folder) as office:
        found = cards.receipts(content, *office.token_keys(serial))
    if as_json:
        print(json.dumps({"serial": serial, "receipts": [asdict(receipt) for receipt in found]}))
        return
    rows = [
        [serial, str(each.slot), each.outcome, each.at or "", dollars(each.balance_cents or 0)]
        for each in found
    ]
    headings = ["Meter", "Slot", "Outcome", "At", "Balance"]
    till_views.print_table(headings, [row if row[3] else row[:3] for row in rows])


@command.command()
def ledger(
    serial: Annotated[str | None, typer.Argument(metavar="[SERIAL]", help="By default, every meter.")] = None,
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """List sales and acts, with totals by day and by meter."""
    with till(folder) as office:
        sales, acts = office.ledger.sales(serial), office.ledger.acts(serial)
        found = till_views.ledger_json(sales, acts, reconciling.States(office))
    if as_json:
        print(json.dumps(found))
    else:
        till_views.print_ledger(found)


def _sorted_out(given: list[str]) -> tuple[list[Path], list[list[str]]]:
    """Files, and closing codes as their serial number and digits, which may have come in several words."""
    files, codes, in_code = [], list[list[str]](), False
    for word in given:
        if in_code and re.fullmatch(r"[0-9\s-]+", word):
            codes[-1][1] += word
        elif in_code := bool(re.fullmatch(r"[^=/\\]+=[0-9\s-]*", word)):
            codes.append(word.split("="))
        else:
            files.append(Path(word))
    return files, codes


@command.command()
def reconcile(
    given: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EVIDENCE]...",
            help="Files from `wattle read --json`, card images, and closing codes as SERIAL=CODE.",
        ),
    ] = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Set credit sold against what meters have taken, and list self-disconnections. Exits 1 on a flag."""
    if as_json and as_csv:
        raise WattleError("give --json or --csv, not both")
    files, codes = _sorted_out(given or [])
    with till(folder) as office:
        for path in files:
            evidence.take_file(office, path)
        for serial, code in codes:
            closing_codes.verify(office, serial, code)
        standings = reconciling.standings(office)
    if as_json:
        print(json.dumps({"meters": [asdict(each) for each in standings]}))
    elif as_csv:
        till_views.print_standings_csv(standings)
    else:
        till_views.print_standings(standings)
    if any(each.flags for each in standings):
        raise typer.Exit(1)
