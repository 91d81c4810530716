"""Fees added to a bill by name: `NAME`, `NAME=COUNT`, `NAME@DATE` or `NAME=COUNT@DATE`."""

from dataclasses import replace

import msgspec

from wattle_sim.errors import WattleError
from wattle_sim.tariffs import notation, schema
from wattle_sim.tariffs.charges import ImageCharge
from wattle_sim.tariffs.compiler import Compiler
from wattle_sim.tariffs.listing import Listing
from wattle_sim.tariffs.places import TableError


def fee_charges(request: str, listing: Listing, compiler: Compiler) -> list[ImageCharge]:
    named, _, when = request.partition("@")
    name, _, count = (part.strip() for part in named.lower().partition("="))
    fee = listing.table.fee(name)
    if listing.key in fee.not_with:
        raise WattleError(f"the fee {name} is not charged on {listing.id} ({fee.source})")
    with listing.table.within("fees", name):
        charges = compiler.charge(fee.charge)
    try:
        if count:
            if not isinstance(fee.charge, schema.Daily | schema.Once):
                raise TableError("this fee takes no count")
            charges = compiler.charge(msgspec.structs.replace(fee.charge, count=count))
        if not when:
            return charges
        day = notation.day(when)
    except TableError as error:
        raise WattleError(f"fee {request}: {error}") from None
    if isinstance(fee.charge, schema.Daily):
        return [replace(charge, first_day=day) for charge in charges]
    if not isinstance(fee.charge, schema.Once | schema.Percent):
        raise WattleError(f"fee {request}: this fee takes no date")
    return [replace(charge, first_day=day, last_day=day, on_last_day=False) for charge in charges]
