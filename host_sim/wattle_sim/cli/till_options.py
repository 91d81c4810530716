"""The arguments that `wattle vend`'s commands share, and the way that they open the till."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from wattle_sim.errors import WattleError
from wattle_sim.terminal import warn
from wattle_sim.vending.office import Office, open_office

DEFAULT_FOLDER = Path("wattle-vending")
Folder = Annotated[
    Path, typer.Option("--dir", envvar="WATTLE_VENDING", help="The folder with the master key and ledger.")
]
Serial = Annotated[str, typer.Argument(metavar="SERIAL", help="The meter's serial number.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Reference = Annotated[
    str | None, typer.Option(help="Your own id for it. Repeating it gives the same token, not another.")
]


def check_text(option: str, text: str | None) -> None:
    if text is not None and not (text.strip() and text.isprintable()):
        raise WattleError(f"{option} must be printable text, and not empty")


@contextmanager
def till(folder: Path) -> Iterator[Office]:
    """Show a token only after this block has ended: until then its counter is not committed."""
    with open_office(folder) as office:
        yield office
    for warning in dict.fromkeys(office.warnings):
        warn(warning, "warning")
