"""The [readout] table of a configuration, as the firmware's settings."""

from collections.abc import Mapping
from typing import Annotated, Literal

import msgspec

from wattle_sim.errors import WattleError

LONGEST_REPLY_DELAY_MS = 1500  # the protocol's limit on a reaction


class _Settings(msgspec.Struct, forbid_unknown_fields=True):
    baud: Literal[300, 600, 1200, 2400, 4800, 9600, 19200] = 9600
    # Long enough for a reader that changes speed by opening its port again.
    reply_delay_ms: Annotated[int, msgspec.Meta(ge=0, le=LONGEST_REPLY_DELAY_MS)] = 1000


def settings(section: Mapping[str, object], where: str) -> dict[str, int]:
    """The firmware's settings, from the [readout] table of a configuration file."""
    try:
        return msgspec.structs.asdict(msgspec.convert(section, _Settings))
    except msgspec.ValidationError as error:
        raise WattleError(
            f"{where}: {str(error).replace('`$.', '`')}; it takes baud (300, 600, 1200, 2400, 4800, 9600 "
            f"or 19200) and reply_delay_ms (0 to {LONGEST_REPLY_DELAY_MS})"
        ) from None
