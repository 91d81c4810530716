"""What the reader and the writer of market files share."""

import re
from dataclasses import dataclass

from wattle_sim.intervals.files.rows import Row, Section

QUALITY_METHOD = re.compile(r"\s*([AEFNSVaefnsv])(\d\d)?\.?\s*")
WRITER = "WATTLE"
# The reason that our writer gives for a missing half-hour of which some part was measured.
PARTLY_MEASURED = "Partly measured"


@dataclass(frozen=True, eq=False)
class MarketSection(Section):
    offset_minutes: int | None = None  # stated only by our own writer


Record = Row[MarketSection]
