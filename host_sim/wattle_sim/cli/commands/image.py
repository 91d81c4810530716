"""`wattle image`."""

from datetime import date
from typing import Annotated

import typer

from wattle_sim.cli import billing
from wattle_sim.errors import WattleError
from wattle_sim.output_files import replacing
from wattle_sim.tariffs.tariff import CIRCUIT_CHANNELS
from wattle_sim.terminal import printable, warn

_YEARS = 10


def command(
    tariff: billing.TariffOption,
    terms: billing.Terms,
    output: Annotated[
        str, typer.Option("--output", "--out", "-o", metavar="FILE", help="Where the image goes.")
    ] = "tariff.bin",
    first_day: Annotated[
        date | None, billing.date_option("--from", "Its calendar starts with this year. Default: this year.")
    ] = None,
    last_day: Annotated[
        date | None, billing.date_option("--to", f"It ends with this year. Default: {_YEARS} years on.")
    ] = None,
    circuits: Annotated[
        int | None,
        typer.Option(
            "--circuits",
            min=0,
            max=2,
            metavar="N",
            help="How many of a plan's own controlled circuits to price.",
        ),
    ] = None,
) -> None:
    """Write a tariff image to a file, for the billing core in firmware of your own."""
    if output == "-":
        raise WattleError("an image is not text: give --output a file name")
    loaded = terms.load(tariff, card_operated=False).for_channels(CIRCUIT_CHANNELS[: circuits or 0])
    first_day = first_day or date.today()
    last_day = last_day or date(min(first_day.year + _YEARS, 2148), 12, 31)
    image = loaded.image(first_day, last_day, full_calendar=True)
    with replacing(output, "a tariff image", "WTRF") as stream:
        stream.buffer.write(image)  # type: ignore[attr-defined]
    names = " with ".join(filter(None, (loaded.id, loaded.controlled_id, loaded.controlled_2_id)))
    print(
        printable(f"Wrote {output}: {names}, {len(image):,} bytes, for {first_day.year} to {last_day.year}")
    )
    if circuits is None and loaded.primary.listing.own_circuits and not loaded.secondary:
        warn(f"{loaded.id} has rates for controlled load, which are left out: add them with --circuits")
