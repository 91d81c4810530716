"""`wattle flash`."""

from pathlib import Path
from typing import Annotated

import typer

from wattle_sim.cli.meter_options import DEFAULT_BUNDLE
from wattle_sim.provision.bundle import read_bundle
from wattle_sim.terminal import console, printable, warn


def command(
    bundle: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="A bundle from `wattle build`.")
    ] = DEFAULT_BUNDLE,
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="Default: the only USB serial port.")
    ] = None,
) -> None:
    """Install a bundle on a MicroPython board and set its clock. A meter in service keeps its data."""
    from rich.progress import Progress

    from wattle_sim.provision.install import install
    from wattle_sim.provision.link import connect

    files = read_bundle(bundle)
    errors = console(stderr=True)
    with (
        connect(port) as link,
        Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar,
    ):
        task = bar.add_task("Copying", total=len(files))
        done = install(link, files, lambda _: bar.advance(task))
    print(printable(f"Installed meter {done.serial} on {link.port}"))
    print(f"  Data   {'kept' if done.kept_data else 'none yet: this is a new meter'}")
    print(f"  Clock  {f'set to {done.clock} standard time' if done.clock else 'NOT SET'}")
    if not done.clock:
        warn(f"the DS3231 was not set, so check its wiring and flash again: {done.clock_fault}", "warning")
