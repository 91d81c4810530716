"""Setting the units up at boot, from the configuration and from what was saved."""

from wattle.core.codec import FormatError, Reader
from wattle.core.compat import const
from wattle.sources.unit import STATE_VERSION, Unit
from wattle.storage.profile import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wattle.app.clock import Clock
    from wattle.app.host import Host

_CHECKPOINT_SECONDS = const(300)  # the most that the app leaves energy unsaved


def configure(host: "Host", settings: "dict[str, Any]", due: list[tuple[int, int, bool]]) -> dict[str, Unit]:
    """Each channel's unit, by the channel's name. Only the drivers that they need are loaded."""
    units: dict[int, Unit] = {}
    by_channel = {}
    for channel, name in enumerate(CHANNELS):
        if each := settings.get(name):
            driver = __import__("wattle.sources." + each["driver"], None, None, ("decode",))
            by_channel[name] = unit = units.setdefault(each["address"], Unit(host, each, driver, due))
            unit.channels[channel] = each["total"]
    return by_channel


def restore(saved: bytes, clock: "Clock", units: dict[int, Unit], due: list[tuple[int, int, bool]]) -> None:
    """A unit of another kind or address than before starts afresh."""
    reader = Reader(saved)
    version = reader.number()
    if version != STATE_VERSION:
        raise FormatError("the sources' state is format %d; this firmware reads 1" % version)
    day, second = reader.number(), reader.number()
    off_seconds = (clock.day - day) * 86400 + clock.second - second
    if off_seconds < 0 or not clock.valid:
        off_seconds = _CHECKPOINT_SECONDS
    same_half_hour = day * 48 + second // 1800 == clock.half_hour()
    for _ in reader.count(9999):
        due.append((reader.number(), reader.big_number(), reader.flag() and same_half_hour))
    for _ in reader.count(len(CHANNELS)):
        kind, unit = reader.text(), units.get(reader.number())
        serial, age_ms, since, caught_up_wh = [reader.big_number() for _ in range(4)]
        baseline, refused = reader.big_numbers(), reader.big_numbers()
        if unit and unit.kind == kind:
            unit.serial, unit.doubted_in, unit.caught_up_wh = serial, since, caught_up_wh
            unit.baseline, unit.refused = baseline, refused
            unit.baseline_age_ms = age_ms + 1000 * off_seconds
    reader.end()
