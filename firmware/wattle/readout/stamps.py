"""Times from a reader. A moment is a day and a second of that day, in the tariff's standard time."""

from wattle.core.calendar import LAST_DAY, SLOTS, day_number, days_in_month, month_of
from wattle.core.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.core.tariff import Tariff

_DAY_SECONDS = const(86400)
_SLOT_SECONDS = const(1800)


def parse_moment(text: str, today: int, tariff: "Tariff", unstated_second: int = 0) -> tuple[int, int]:
    """Read [s][CC]YYMMDD[hhmm[ss]], with any punctuation. Of two readings, the nearer to today wins.

    The season digit s is 0 for standard time, 1 for local time and 2 for UTC.
    """
    digits = text
    for mark in "-:,. T":
        digits = digits.replace(mark, "")
    season, digits = digits[: len(digits) % 2], digits[len(digits) % 2 :]
    moments = []
    if digits.isdigit() and season in "012":
        for year_size in (4,) if text[4:5] == "-" else (2, 4):
            moment = _read_digits(digits, year_size, today, unstated_second)
            if moment:
                moments.append((abs(moment[0] - today), moment))
    if not moments:
        raise ValueError("not a date and time")
    day, second = min(moments)[1]
    if len(digits) > 8 and season == "1":
        second -= _SLOT_SECONDS * tariff.timetable.saving_at(day * SLOTS + second // _SLOT_SECONDS)
    elif len(digits) > 8 and season == "2":
        second += 60 * tariff.utc_offset_minutes
    return day + second // _DAY_SECONDS, second % _DAY_SECONDS


def _read_digits(digits: str, year_size: int, today: int, second: int) -> tuple[int, int] | None:
    if len(digits) - year_size not in (4, 8, 10):
        return None
    year = int(digits[:year_size])
    if year_size == 2:
        earliest = max(1970, month_of(today) // 12 - 49)
        year = earliest + (year - earliest) % 100
    month, date, hour, minute, seconds = (
        int(digits[at : at + 2] or "0") for at in range(year_size, year_size + 10, 2)
    )
    if len(digits) > year_size + 4:
        second = hour * 3600 + minute * 60 + seconds
    day = day_number(year, month, date)
    is_date = 1 <= month <= 12 and 1 <= date <= days_in_month(year * 12 + month - 1) and 0 <= day <= LAST_DAY
    return (day, second) if is_date and minute < 60 and seconds < 60 and second <= _DAY_SECONDS else None
