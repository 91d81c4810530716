"""A virtual meter: a simulated board that has metered a file, or carries on from a folder."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import msgspec

from wattle.storage.profile import CHANNELS
from wattle_sim.errors import WattleError
from wattle_sim.intervals.site import Site
from wattle_sim.provision.hardware import Hardware
from wattle_sim.provision.setup import DEFAULT_SERIAL, Setup, calendar_span, standard_time
from wattle_sim.simulator.actions import ms_of, time_of
from wattle_sim.simulator.board import SimulatedBoard
from wattle_sim.simulator.counting import (
    check_site,
    counting_esp32,
    needed_channels,
    outlasting,
    with_own_circuits,
)
from wattle_sim.tariffs import Tariff
from wattle_sim.terminal import warn
from wattle_sim.vending.keys import check_serial

_RECORD = "virtual-meter.json"
_FORMAT = 1


@dataclass(frozen=True)
class Order:
    """The meter that was asked for. `site` is prepared for the tariff; what is None is left to suit it."""

    tariff: Tariff
    services: dict[str, Any] = field(default_factory=dict)
    site: Site | None = None
    period: str = "month"
    serial: str | None = None
    keys: dict[str, bytes] | None = field(default=None, repr=False)
    hardware: Hardware | None = None
    billing_day: int = 1


class _Record(msgspec.Struct):
    """What makes a folder's meter the same meter next time."""

    format: int
    serial: str
    utc_offset_minutes: int
    first_day: date
    last_day: date
    hardware: Hardware
    behind_ms: int  # how far its clock is behind the wall clock
    replayed: str = ""  # a digest of the last site that it metered


def as_measured(site: Site, tariff: Tariff) -> Site:
    """A bill moves a few hours that overhang a file's days to its other end. A load profile must not."""
    return replace(site.in_offset(tariff.utc_offset_minutes), padding=(0, 0))


def _wall_ms(tariff: Tariff) -> int:
    return ms_of(standard_time(tariff.utc_offset_minutes))


def _digest(site: Site) -> str:
    content = [site.first_day.isoformat().encode(), site.quality, *map(bytes, site.channels.values())]
    return hashlib.sha256(b"".join(content)).hexdigest()


def _hardware(order: Order) -> Hardware:
    """Only a file's own channels are wired, so that the profile comes out with the same ones."""
    hardware = counting_esp32(
        needed_channels(order.tariff, order.site.channels if order.site else CHANNELS[:3])
    )
    return outlasting(hardware, order.site) if order.site else hardware


def _new_record(order: Order) -> _Record:
    site, offset_minutes = order.site, order.tariff.utc_offset_minutes
    first_day, last_day = calendar_span(site.first_day if site else standard_time(offset_minutes).date())
    serial, behind_ms = DEFAULT_SERIAL, 0
    if site:
        last_day = max(last_day, site.last_day)
        behind_ms = _wall_ms(order.tariff) - ms_of(site.start_of(0))
        with suppress(WattleError):
            check_serial(site.nmi)
            serial = site.nmi
    hardware = order.hardware or _hardware(order)
    return _Record(_FORMAT, order.serial or serial, offset_minutes, first_day, last_day, hardware, behind_ms)


def _stored_record(folder: Path, order: Order) -> _Record | None:
    path = folder / _RECORD
    if not path.exists():
        if any(folder.iterdir()):
            raise WattleError(f"{folder}: is not empty and holds no virtual meter; choose another --flash")
        return None
    try:
        stored = msgspec.json.decode(path.read_bytes(), type=dict[str, Any])
        if stored.get("format") != _FORMAT:
            raise WattleError(f"{path}: is format {stored.get('format')}; this release reads {_FORMAT}")
        record = msgspec.convert(stored, _Record)
    except msgspec.DecodeError as error:
        raise WattleError(f"{path}: is damaged: {error}") from None
    if order.serial not in (None, record.serial):
        raise WattleError(f"{folder}: holds meter {record.serial}, not {order.serial}")
    if order.tariff.utc_offset_minutes != record.utc_offset_minutes:
        raise WattleError(f"{folder}: its meter is in another time zone than {order.tariff.id}")
    return msgspec.structs.replace(record, hardware=order.hardware or record.hardware)


def _store(folder: Path | None, record: _Record) -> None:
    if folder:
        draft = folder / f"{_RECORD}.new"
        draft.write_bytes(msgspec.json.encode(record, enc_hook=str))
        draft.replace(folder / _RECORD)


@contextmanager
def _claim(folder: Path) -> Iterator[None]:
    """Two meters on one flash would ruin it."""
    import fcntl

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WattleError(f"{folder}: another virtual meter is running on it") from None
        yield
    finally:
        os.close(descriptor)


def _setup(order: Order, record: _Record) -> Setup:
    days = record.first_day, record.last_day
    setup = Setup(
        order.tariff,
        *days,
        order.period,
        record.serial,
        order.services,
        order.keys,
        record.hardware,
        billing_day=order.billing_day,
    )
    setup = setup if order.site else with_own_circuits(setup)
    setup.files()  # refuses a meter that cannot be built, before anything is stored
    if order.site:
        check_site(setup, order.site)
    return setup


@contextmanager
def virtual_meter(
    order: Order, runtime: str = "cpython", folder: Path | None = None
) -> Iterator[SimulatedBoard]:
    """Leaving the `with` is a power failure with warning."""
    if order.site:
        order = replace(order, tariff=order.tariff.for_site(order.site))
    with ExitStack() as stack:
        if folder:
            stack.enter_context(_claim(folder))
        stored = folder and _stored_record(folder, order)
        if stored and order.services.get("prepay", {}).get("opening_cents"):
            warn(f"{folder} holds a meter in service, so --credit is not added again")
        record = stored or _new_record(order)
        setup, site = _setup(order, record), order.site
        if site and _digest(site) == record.replayed:
            warn(f"{folder} has already metered {site.source}, and carries on from there")
            site = None
        start = site.start_of(0) if site else time_of(_wall_ms(order.tariff) - record.behind_ms)
        _store(folder, record)
        board = stack.enter_context(SimulatedBoard(setup, start, runtime, folder))

        def note_clock() -> None:
            record.behind_ms = _wall_ms(order.tariff) - board.call("clock_ms")
            _store(folder, record)

        if site:
            board.play(site)
            record.replayed = _digest(site)
            note_clock()
        yield board
        note_clock()
