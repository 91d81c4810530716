"""Values as they are written on the wire."""

from wattle.core.calendar import date_text
from wattle.core.compat import const
from wattle.readout.frames import escape

DAY_SECONDS = const(86400)
SLOT_SECONDS = const(1800)


def kilo(units: int) -> str:
    return "%d.%03d" % divmod(units, 1000)


def amount(cents: int, currency: str) -> str:
    return ("-" if cents < 0 else "") + "%d.%02d*" % divmod(abs(cents), 100) + currency


def field(value: object) -> str:
    """Any value, in its brackets. None is empty, and a flag is 0 or 1."""
    if value is None:
        return "()"
    return "(%s)" % escape(value) if isinstance(value, str) else "(%d)" % value  # type: ignore[str-format]


def time_text(second: int) -> str:
    return "%02d:%02d:%02d" % (second // 3600, second // 60 % 60, second % 60)


def stamp(day: int, second: int) -> str:
    """0YYMMDDhhmmss. The leading 0 says standard time."""
    text = date_text(day + second // DAY_SECONDS)[2:] + time_text(second % DAY_SECONDS)
    return "0" + text.replace("-", "").replace(":", "")
