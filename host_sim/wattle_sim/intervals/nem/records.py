"""What the reader and the writer of market files share."""

import re
from dataclasses import dataclass

from wattle_sim.intervals.files.rows import Row, Section

QUALITY_METHOD = re.compile(r"\s*([AEFNSVaefnsv])(\d\d)?\.?\s*")
WRITER = "WATTLE"
# The reason that our writer gives for a missing half-hour of which some part was measured.
PARTLY_MEASURED = "Partly measured"
# NEM12 has no field for a time zone, so our writer says what it knows in place of the recipient.
IN_UTC_10, ON_AN_UNKNOWN_CLOCK = "UTC+10", WRITER
MARKETS = {"NEM": 600, "WEM": 480, "NTEM": 570}


@dataclass(frozen=True, eq=False)
class MarketSection(Section):
    sender: str = ""
    recipient: str = ""


Record = Row[MarketSection]
