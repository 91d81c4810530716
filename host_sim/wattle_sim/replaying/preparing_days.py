"""Which days a site is billed for, when its own days begin on another clock than the tariff's.

Such days overhang the tariff's by an hour or two at one end, and fall short at the other. The overhang is no
extra day of supply, so its energy is billed within the others, at its own time of day and in its own band.
"""

from array import array
from dataclasses import replace
from datetime import date, timedelta

from wattle.core.calendar import SLOTS
from wattle.core.tariff import Tariff as LoadedImage
from wattle.core.timetable import Day
from wattle_sim.days import day_of
from wattle_sim.intervals.site import MISSING, Site
from wattle_sim.tariffs import Tariff

_MOST_SLOTS_APART = 6  # Perth's clock and Sydney's summer one
_DAY = timedelta(1)


def in_billed_days(site: Site, tariff: Tariff, first_day: date | None, last_day: date | None) -> Site:
    """`site` is in the tariff's standard time. Dates within it are cut on that clock."""
    slots = _overhang(site, tariff)
    is_early = slots.stop == SLOTS
    own_first, own_last = site.first_day + _DAY * is_early, site.last_day - _DAY * (not is_early)
    first, last = first_day or site.first_day, last_day or site.last_day
    has_all = first <= own_first and own_last <= last
    has_overhang = first < own_first <= last if is_early else first <= own_last < last
    if not slots or not (has_all or has_overhang):
        return site.between(first_day, last_day) if first_day or last_day else site
    if has_all:
        return _folded(site, tariff, slots)
    part = _copy(site.between(first, last))
    # The far end of these dates already belongs to the file's next day.
    far = len(part.quality) - SLOTS if is_early else 0
    _clear(part, far + slots.start, len(slots))
    part.padding = (slots.start, len(slots)) if is_early else (len(slots), SLOTS - slots.stop)
    return _folded(part, tariff, slots)


def _overhang(site: Site, tariff: Tariff) -> range:
    """The slots that the file has of its first or last day, if that day is only an overhang."""
    before, after = site.padding
    # Daylight saving can make whole days an hour longer or shorter.
    if (
        site.reads
        or site.days < 2
        or (before and after and (before + after) % SLOTS not in (0, 2, SLOTS - 2))
    ):
        return range(0)
    if SLOTS - before <= _MOST_SLOTS_APART:
        return range(before, SLOTS)
    slots = range(SLOTS - after)
    if len(slots) <= _MOST_SLOTS_APART:
        return slots
    # Days in UTC overhang by a morning, which can move only to a day that is priced alike.
    are_utc_days = before + after == SLOTS and before * 30 == tariff.utc_offset_minutes
    if are_utc_days and len(set(_pricing(site, tariff, [0, site.days - 1], slots))) == 1:
        return slots
    return range(0)


def _pricing(site: Site, tariff: Tariff, days: list[int], slots: range) -> list[bytes]:
    """The bands and the demand windows of these slots, on each of these days of the site."""
    image = LoadedImage(tariff.image(site.first_day, site.last_day))
    timetables = [image.timetable, *(rule.timetable for rule in image.split_rules)]
    plans = ([Day(timetable, day_of(site.first_day) + day).plan for timetable in timetables] for day in days)
    return [
        b"".join(row[slots.start : slots.stop] for plan in own for row in (plan.bands, plan.windows))
        for own in plans
    ]


def _folded(site: Site, tariff: Tariff, slots: range) -> Site:
    """The overhang goes to the room at the far end, or else to the quietest day nearby."""
    is_early = slots.stop == SLOTS
    days = list(range(site.days) if is_early else reversed(range(site.days)))
    own, far, room = days[0], days[-1], site.padding[is_early]

    def energy(day: int) -> int:
        return sum(wh[day * SLOTS + slot] for wh in site.channels.values() for slot in slots)

    hosts = [far] * (room > 0) + sorted(days[1:8], key=energy)
    wanted, *offered = _pricing(site, tariff, [own, *hosts], slots)
    host = hosts[offered.index(wanted) if wanted in offered else 0]

    site = _copy(site)
    for wh in _columns(site):
        for slot in slots:
            wh[host * SLOTS + slot] += wh[own * SLOTS + slot]
    quality = bytearray(site.quality)
    for slot in range(SLOTS - room, SLOTS) if is_early else range(room):
        quality[far * SLOTS + slot] = quality[own * SLOTS + min(max(slot, slots[0]), slots[-1])]
    start = site.start_of(own * SLOTS + slots.start)
    note = (
        f"the file's days begin on another clock, so its {len(slots) * 30} minutes from "
        f"{start:%Y-%m-%d %H:%M} are billed at that time on {site.first_day + _DAY * host}, "
        "and add no day of supply"
    )
    site = replace(site, quality=bytes(quality), padding=(0, 0), notes=[*site.notes, note])
    return site.between(site.first_day + _DAY * is_early, site.last_day - _DAY * (not is_early))


def _copy(site: Site) -> Site:
    channels = {name: array("i", wh) for name, wh in site.channels.items()}
    return replace(site, channels=channels, second_circuit=site.second_circuit and site.second_circuit[:])


def _columns(site: Site) -> "list[array[int]]":
    return [*site.channels.values(), *filter(None, [site.second_circuit])]


def _clear(site: Site, start: int, count: int) -> None:
    for wh in _columns(site):
        wh[start : start + count] = array("i", [0] * count)
    site.quality = site.quality[:start] + MISSING * count + site.quality[start + count :]
