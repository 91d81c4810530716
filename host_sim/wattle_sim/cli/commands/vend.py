"""`wattle vend`: keys, tokens and cards for prepaid meters."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from wattle.prepay.tokens import MAX_COUNTER
from wattle_sim.errors import WattleError
from wattle_sim.formatting import dollars
from wattle_sim.terminal import console, printable, warn
from wattle_sim.vending import cards, keys
from wattle_sim.vending.amounts import parse_cents
from wattle_sim.vending.ledger import Sale
from wattle_sim.vending.office import MASTER_FILE, create_office, open_office

command = typer.Typer(help="Make meter keys, and sell tokens and cards.", no_args_is_help=True)

DEFAULT_FOLDER = Path("wattle-vending")
Folder = Annotated[
    Path, typer.Option("--dir", envvar="WATTLE_VENDING", help="The folder with the master key and ledger.")
]
Serial = Annotated[str, typer.Argument(metavar="SERIAL", help="The meter's serial number.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _grouped(token: str) -> str:
    return " ".join(token[start : start + 4] for start in range(0, len(token), 4))


def _describe(sale: Sale) -> str:
    return f"{dollars(sale.cents)} for meter {sale.serial}, counter {sale.counter}"


def _print_token(sale: Sale, token: str, as_json: bool) -> None:
    if as_json:
        print(json.dumps({**asdict(sale), "token": token}))
    else:
        warn(_describe(sale))
        print(_grouped(token))


def _print_table(headings: list[str], rows: list[list[str]]) -> None:
    from rich.table import Table

    table = Table(*headings, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(printable(cell) for cell in row))
    console().print(table)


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
    with open_office(folder) as office:
        if readout_only:
            keys.write_readout_key(out, office.keys(serial))
        else:
            keys.write_meter_keys(out, office.register(serial, openpaygo=openpaygo, outside_key=outside_key))
    print(printable(str(out)))


@command.command()
def token(
    serial: Serial,
    amount: Annotated[str, typer.Argument(metavar="DOLLARS", help="Such as 20 or 12.50.")],
    reference: Annotated[
        str | None, typer.Option(help="Your sale's own id. Repeating it gives the same token, not another.")
    ] = None,
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Sell one token."""
    if reference is not None and not (reference.strip() and reference.isprintable()):
        raise WattleError("--reference must be printable text, and not empty")
    with open_office(folder) as office:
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
    with open_office(folder) as office:
        sold = [office.sell(serial, parse_cents(amount, "DOLLARS")) for amount in amounts]
        image = cards.card_image(sold[0][0].serial, [digits for _, digits in sold])
        # Claimed now, so that a bad path sells nothing; filled once the counters are committed.
        keys.create_private_file(out, b"")
    for sale, _ in sold:
        warn(_describe(sale))
    out.write_bytes(image)
    print(printable(str(out)))


@command.command()
def reprint(
    serial: Serial,
    counter: Annotated[
        int | None, typer.Argument(metavar="[COUNTER]", help="By default, the latest.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Make a card image instead.")] = None,
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Print a token again. It still works only once."""
    with open_office(folder) as office:
        sale, digits = office.reprint(serial, counter)
        if sale.counter <= office.ledger.meter(serial).void_up_to:
            warn("a restart has voided this token", "warning")
    if out:
        keys.create_private_file(out, cards.card_image(sale.serial, [digits]))
        print(printable(str(out)))
    else:
        _print_token(sale, digits, as_json)


@command.command()
def restart(
    serial: Serial,
    code: Annotated[str, typer.Argument(metavar="CODE", help="The 8 digits on the meter's display.")],
    after: Annotated[
        int | None,
        typer.Option(min=0, max=MAX_COUNTER, help="Void tokens up to this counter.", show_default="all sold"),
    ] = None,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Make the token that starts a new meter, or one that has lost its stored data."""
    with open_office(folder) as office:
        void_up_to, digits = office.restart(serial, code, after)
        last_counter = office.ledger.meter(serial).last_counter
    if void_up_to:
        warn(f"this voids tokens up to counter {void_up_to}; sell again any that were not used")
    if void_up_to < last_counter:
        warn(f"counters {void_up_to + 1} to {last_counter} will work, even if used before", "warning")
    print(_grouped(digits))


@command.command()
def receipts(
    image: Annotated[Path, typer.Argument(metavar="CARD", help="An image read back from a card.")],
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """Show what the meter wrote on a card. Only receipts made with its key are shown."""
    serial, content = cards.read_card(image)
    with open_office(folder) as office:
        found = cards.receipts(content, office.keys(serial).token_key)
    if as_json:
        print(json.dumps({"serial": serial, "receipts": [asdict(receipt) for receipt in found]}))
        return
    rows = [
        [serial, str(each.slot), each.outcome, each.at or "", dollars(each.balance_cents or 0)]
        for each in found
    ]
    _print_table(["Meter", "Slot", "Outcome", "At", "Balance"], [row if row[3] else row[:3] for row in rows])


@command.command()
def ledger(
    serial: Annotated[str | None, typer.Argument(metavar="[SERIAL]", help="By default, every meter.")] = None,
    as_json: AsJson = False,
    folder: Folder = DEFAULT_FOLDER,
) -> None:
    """List the sales."""
    with open_office(folder) as office:
        sales = office.ledger.sales(serial)
    if as_json:
        print(json.dumps({"sales": [asdict(sale) for sale in sales]}))
        return
    rows = [
        [sale.serial, str(sale.counter), dollars(sale.cents), sale.issued_at, sale.reference or ""]
        for sale in sales
    ]
    _print_table(["Meter", "Counter", "Amount", "Issued", "Reference"], rows)
