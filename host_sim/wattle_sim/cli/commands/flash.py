"""`wattle flash`."""

from pathlib import Path
from typing import Annotated

import typer

from wattle_sim.cli.meter_options import DEFAULT_BUNDLE, UsbPortOption
from wattle_sim.provision.bundle import open_bundle
from wattle_sim.terminal import console, printable, warn


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="A bundle from `wattle build`.")
    ] = DEFAULT_BUNDLE,
    port: UsbPortOption = None,
    rewire: Annotated[
        bool, typer.Option("--rewire", help="On a meter in service, take even the bundle's default pins.")
    ] = False,
) -> None:
    """Install a bundle on a MicroPython board and set its clock. A meter in service keeps its data."""
    from wattle_sim.provision.install import check_started, install
    from wattle_sim.provision.link import connect

    bundle = open_bundle(folder)
    with connect(port) as link, console(stderr=True).status("Copying") as status:
        done = install(link, bundle, rewire, lambda name: status.update(f"Copying {name}"))
    print(printable(f"Installed meter {done.serial} on {link.port}"))
    print(f"  Data   {'kept' if done.kept_data else 'none yet: this is a new meter'}")
    print(f"  Clock  {f'set to {done.clock} standard time' if done.clock else 'NOT SET'}", flush=True)
    if not done.clock:
        warn(f"the DS3231 was not set, so check its wiring and flash again: {done.clock_fault}", "warning")
    if fault := check_started(port, bundle.config):
        warn(f"the meter did not come up as it should: {fault}", "error")
        raise typer.Exit(1)
    print("  Meter  running")
