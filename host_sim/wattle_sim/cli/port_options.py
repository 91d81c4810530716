"""The options shared by the commands that talk to a meter's read-out port."""

from typing import Annotated

import typer

PortArgument = Annotated[
    str, typer.Argument(metavar="PORT", help="A serial port, such as /dev/ttyUSB0, or socket://HOST:PORT.")
]
AddressOption = Annotated[
    str, typer.Option("--address", metavar="SERIAL", help="Which meter, where several share the line.")
]
TimeoutOption = Annotated[
    int, typer.Option("--timeout", metavar="SECONDS", min=1, max=3600, help="How long to wait for the meter.")
]
