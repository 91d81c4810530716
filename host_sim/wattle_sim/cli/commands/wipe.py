"""`wattle wipe`."""

import re
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from wattle_sim.cli.meter_options import UsbPortOption
from wattle_sim.errors import WattleError
from wattle_sim.terminal import console, printable


def command(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help="Where the meter's data goes. Default: wiped/SERIAL-TIME."),
    ] = None,
    port: UsbPortOption = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
) -> None:
    """Save a meter's data to this computer, then erase the meter so that its board can be used again."""
    from wattle_sim.provision.link import connect
    from wattle_sim.provision.wipe import AttachedMeter

    if not yes and sys.stdin.isatty():
        with connect(port) as link:  # it meters on while the question waits
            serial = AttachedMeter(link).serial
        if not typer.confirm(printable(f"Save and erase meter {serial} on {link.port}?"), err=True):
            raise WattleError("nothing was changed")
    with connect(port) as link, console(stderr=True).status("Saving") as status:
        meter = AttachedMeter(link)
        folder = folder or Path(
            "wiped", re.sub(r"\W", "_", meter.serial) + f"-{datetime.now():%Y%m%d-%H%M%S}"
        )
        count = meter.save(folder, lambda name: status.update(printable(f"Saving {name}")))
        print(
            printable(f"Saved {count} files of meter {meter.serial}, with any keys, to {folder}"), flush=True
        )
        meter.wipe()
    print(printable(f"Wiped {link.port}: `wattle flash` can now make it a new meter"))
