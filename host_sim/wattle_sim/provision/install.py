"""Putting a bundle on a board. The meter's `data` folder is never touched."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePosixPath
from typing import Any

from wattle.core.tariff import Tariff
from wattle.storage.folder import BUNDLED, CLOCK_WAS_SET, COMMISSION
from wattle_sim.days import date_of, day_of
from wattle_sim.errors import WattleError
from wattle_sim.provision.bundle import digest, flash_bytes
from wattle_sim.provision.link import BoardError, Link
from wattle_sim.provision.setup import CONFIG_FORMAT, standard_time
from wattle_sim.terminal import warn

_INCOMING = "wattle-incoming"
# Keys of config.json that differ from one build to the next as a matter of course.
_ROUTINE_KEYS = ("first_day", "board", "crc32", "seal")

_HELPERS = """
import binascii, hashlib, os, sys
def _names(folder):
    try:
        return os.listdir(folder)
    except OSError:
        return []
def _remove(path):
    _feed()
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            _remove(path + '/' + name)
        os.rmdir(path)
    else:
        os.remove(path)
def _digest(path):
    with open(path, 'rb') as file:
        return binascii.hexlify(hashlib.sha256(file.read()).digest()).decode()
"""
_SWAP = f"""
if 'wattle' in os.listdir():
    os.rename('wattle', '{_INCOMING}/old')
for _name in sorted(os.listdir('{_INCOMING}'), reverse=True):
    if _name != 'old':
        os.rename('{_INCOMING}/' + _name, _name)
_remove('{_INCOMING}')
"""
# Modules of two bundles must never meet, since the linker names things afresh in each.
_SET_CLOCK = """
if 'app' in globals():
    app.clock.chip.write({day}, {second})
else:
    for _name in list(sys.modules):
        if _name.split('.')[0] == 'wattle':
            del sys.modules[_name]
    from wattle.board.ds3231 import Ds3231
    from wattle.board.hardware import clock_bus
    Ds3231(clock_bus({pins!r})).write({day}, {second})
"""
_RESTART = """
if 'app' in globals():
    app.suspend()
import machine
machine.reset()
"""


@dataclass(frozen=True)
class Installed:
    """`clock` is the standard time that was set, or None with the reason in `clock_fault`."""

    serial: str
    kept_data: bool
    clock: datetime | None
    clock_fault: str = ""


def install(link: Link, files: dict[str, bytes], progress: Callable[[str], None]) -> Installed:
    """Files are copied and checked beside the old ones, which run again if anything fails before the swap."""
    config = json.loads(files["config.json"])
    _check_host_clock(config, files[BUNDLED])
    link.run(_HELPERS)
    present = link.value("os.listdir()")
    if _INCOMING in present:
        link.run(f"_remove({_INCOMING!r})")
    commissioned = any(name.startswith("state-") for name in link.value("_names('data')"))
    before = _installed_config(link)
    _check_board(link, files)
    if before:
        _check_same_meter(link, before, config, commissioned)
    changes = [*_changes(before, config), *_key_changes(link, files)] if before and commissioned else []
    _copy(link, files if commissioned else {**files, COMMISSION: b"1"}, progress)
    for name in () if before else {"main.py", "config.json"} & {*present}:
        link.run(f"os.rename({name!r}, {name + '.before-wattle'!r})")
    link.last_words = _RESTART
    link.run(_SWAP)
    for change in changes:
        warn(change, "warning")
    try:
        return Installed(config["serial"], commissioned, _set_clock(link, config))
    except BoardError as error:
        return Installed(config["serial"], commissioned, None, str(error))


def _check_host_clock(config: dict[str, Any], image: bytes) -> None:
    today, timetable = standard_time(config["utc_offset_minutes"]).date(), Tariff(image).timetable
    if not timetable.covers(day_of(today)):
        raise WattleError(
            f"this computer's date, {today}, is outside the calendar of {date_of(timetable.first_day)} "
            f"to {date_of(timetable.last_day)}: correct the date, or run `wattle build` again"
        )


def _installed_config(link: Link) -> dict[str, Any] | None:
    with suppress(BoardError, ValueError):
        config = json.loads(link.value("open('config.json').read()"))
        if isinstance(config, dict) and config.keys() >= {"version", "serial"}:
            return config
    return None


def _check_board(link: Link, files: dict[str, bytes]) -> None:
    link.check_loads_mpy()
    volume = link.value("os.statvfs('.')")
    free, needed = volume[0] * volume[3], flash_bytes(files)
    if free < needed:
        raise WattleError(f"{link.port}: has {free >> 10} KiB of flash free, and needs {needed >> 10} KiB")


def _check_same_meter(link: Link, before: dict[str, Any], config: dict[str, Any], commissioned: bool) -> None:
    if before["version"] != CONFIG_FORMAT:
        raise WattleError(f"{link.port}: was flashed by a later release of Wattle, and is left as it is")
    if commissioned and before["serial"] != config["serial"]:
        raise WattleError(
            f"{link.port}: holds the data of meter {before['serial']}, and the bundle is for "
            f"{config['serial']}; build it with that meter's --serial or --keys"
        )
    if commissioned and before["utc_offset_minutes"] != config["utc_offset_minutes"]:
        raise WattleError(f"{link.port}: its stored data is in another time zone than the bundle's tariff")


def _changes(before: dict[str, Any], after: dict[str, Any], table: str = "") -> Iterator[str]:
    """A build with its --config left off would otherwise end life support, say, without a word."""
    for key in sorted({*before, *after}.difference(_ROUTINE_KEYS)):
        old, new = before.get(key), after.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _changes(old, new, f"{table}{key}.")
        elif old != new:
            yield f"{table}{key} was {_setting_text(old)}, and is now {_setting_text(new)}"


def _setting_text(value: object) -> str:
    return "not set" if value is None else "set" if isinstance(value, dict) else json.dumps(value)


def _key_changes(link: Link, files: dict[str, bytes]) -> Iterator[str]:
    """A bundle with no keys leaves the meter's own in place."""
    if "keys.json" in files:
        held = link.value("'keys.json' in os.listdir() and _digest('keys.json')")
        if held and held != digest(files["keys.json"]):
            yield "the meter's keys were replaced: tokens made with the old ones may no longer work"


def _copy(link: Link, files: dict[str, bytes], progress: Callable[[str], None]) -> None:
    paths = {PurePosixPath(_INCOMING, name): data for name, data in files.items()}
    for folder in sorted({parent for path in paths for parent in path.parents[:-1]}):
        link.run(f"os.mkdir({str(folder)!r})")
    for path, data in paths.items():
        name = str(path.relative_to(_INCOMING))
        link.write_file(str(path), data)
        if link.value(f"_digest({str(path)!r})") != digest(data):
            raise WattleError(f"{link.port}: {name} did not arrive whole, so nothing was changed")
        progress(name)


def _set_clock(link: Link, config: dict[str, Any]) -> datetime:
    now = standard_time(config["utc_offset_minutes"]).replace(microsecond=0)
    second = now.hour * 3600 + now.minute * 60 + now.second
    link.run(_SET_CLOCK.format(pins=config["pins"], day=day_of(now.date()), second=second))
    link.write_file(CLOCK_WAS_SET, b"1")
    return now
