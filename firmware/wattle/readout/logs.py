"""The load profile and the event log, over a range of time."""

from wattle.core.calendar import LAST_DAY, SLOTS
from wattle.readout.stamps import parse_moment
from wattle.readout.values import DAY_SECONDS, SLOT_SECONDS, field, kilo, stamp
from wattle.storage.profile import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from wattle.app.host import Host

    Moment = tuple[int, int]

PROFILE_CODES = ("1.29.0", "128.29.0", "2.29.0", "3.29.0", "4.29.0", "129.29.0")  # in the order of CHANNELS


def parse_range(host: "Host", values: list[str]) -> "tuple[Moment, Moment]":
    """(from;to) or (from)(to). Either may be empty, and a date alone means the whole of that day."""
    first, last = (";".join(values) + ";").split(";")[:2]
    today, tariff = host.clock.day, host.readings.meter.tariff
    start = parse_moment(first, today, tariff) if first else (0, 0)
    end = parse_moment(last, today, tariff, DAY_SECONDS - 1) if last else (LAST_DAY, DAY_SECONDS)
    if start > end:
        raise ValueError("the range ends before it starts")
    return start, end


def profile_lines(host: "Host", start: "Moment", end: "Moment") -> "Iterator[str]":
    """Every half-hour that overlaps the range. A header bears the end of the half-hour that follows it."""
    wired = [CHANNELS.index(channel) for channel in host.readings.channels]
    columns = "".join(["(%s)(%s)" % (PROFILE_CODES[n], "kvarh" if n in (3, 4) else "kWh") for n in wired])
    first = start[0] * SLOTS + start[1] // SLOT_SECONDS
    last = end[0] * SLOTS + (end[1] - 1) // SLOT_SECONDS
    follows = status = -1
    for half_hour, flags, wh in host.readings.profile(start[0], end[0]):
        if first <= half_hour <= last:
            day, slot = divmod(half_hour, SLOTS)
            if half_hour != follows or flags != status or slot == 0:
                ends = stamp(day, (slot + 1) * SLOT_SECONDS)
                yield "P.01(%s)(%02X)(30)(%d)%s" % (ends, flags, len(wired), columns)
            follows, status = half_hour + 1, flags
            yield "".join(["(%s)" % kilo(wh[number]) for number in wired])


def event_lines(host: "Host", start: "Moment", end: "Moment") -> "Iterator[str]":
    for day, second, name, value in host.readings.events(0, LAST_DAY):
        if start <= (day, second) <= end:
            yield "P.98(%s)(00)()(2)(C.11.0)()(C.11.1)()%s(%d)" % (stamp(day, second), field(name), value)
        else:
            yield ""
