"""Bounds on input, well above real use, so that a damaged file is refused quickly."""

from datetime import date

from wattle_sim.errors import WattleError

MAX_FILE_BYTES = 2 * 2**30
MAX_UNZIPPED_BYTES = 2 * 2**30
# Meter data packs about 5 to 1. Small archives are not held to the ratio.
MAX_PACKING_RATIO = 200
SMALL_ARCHIVE_BYTES = 8 * 2**20
MAX_ZIP_DEPTH = 2
MAX_LINE_CHARACTERS = 100_000
MAX_SHEET_ROWS = 2**20
MAX_ROWS_ABOVE_DATA = 200
MAX_ROWS_BETWEEN_DATA = 10_000
MAX_HEADINGS = 3_000
MAX_STREAMS = 200
MAX_SPAN_YEARS = 40
YEARS = range(1970, 2100)


def check_span(title: str, first_day: int, last_day: int) -> None:
    """Days are ordinals."""
    if last_day - first_day > MAX_SPAN_YEARS * 365.25:
        raise WattleError(
            f"{title}: the dates span {date.fromordinal(first_day)} to {date.fromordinal(last_day)}, "
            f"more than the limit of {MAX_SPAN_YEARS} years"
        )
