"""The options shared by the commands that make a meter, real or simulated."""

from pathlib import Path
from typing import Annotated

import typer

from wattle_sim.provision.setup import DEFAULT_SERIAL
from wattle_sim.vending.keys import read_meter_keys

DEFAULT_BUNDLE = Path("build/meter")
_PANEL = "The meter"

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config", metavar="FILE.toml", help="Pins, meter constants and services.", rich_help_panel=_PANEL
    ),
]
KeysOption = Annotated[
    Path | None,
    typer.Option(
        "--keys",
        metavar="FILE",
        help="The meter's key file, from `wattle vend keys`.",
        rich_help_panel=_PANEL,
    ),
]
UsbPortOption = Annotated[
    str | None, typer.Option("--port", metavar="PORT", help="Default: the only USB serial port.")
]


def identity(key_file: Path | None) -> tuple[str, dict[str, bytes] | None]:
    """The meter's serial number and its keys."""
    if key_file is None:
        return DEFAULT_SERIAL, None
    keys = read_meter_keys(key_file)
    return keys.serial, keys.by_name()
