"""Scenario files: what happens to a simulated meter, and when. docs/simulator.md gives the format."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, time, timedelta, timezone
from pathlib import Path
from typing import Any

from wattle_sim.errors import WattleError
from wattle_sim.intervals.site import Site
from wattle_sim.provision.setup import Setup, read_versioned_toml
from wattle_sim.simulator import prepay_steps
from wattle_sim.simulator.actions import Action, ms_of, outage, span_ms
from wattle_sim.simulator.counting import with_own_circuits
from wattle_sim.simulator.rig.bench import DAY_MS, MINUTE_MS
from wattle_sim.simulator.step_context import Context
from wattle_sim.tariffs import load_tariff
from wattle_sim.tariffs.places import nearest
from wattle_sim.tariffs.tables import is_file
from wattle_sim.terminal import warn

Command = tuple[Any, ...]

_UNIT_MS = {"s": 1000, "m": MINUTE_MS, "h": 60 * MINUTE_MS, "d": DAY_MS}
_UNIT = r"(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?)"
_OUTAGES = {"outage": True, "unwarned_outage": False}


def _duration_ms(value: object, context: Context) -> int:
    text = value.strip().lower() if isinstance(value, str) else ""
    if not re.fullmatch(rf"(\d{{1,9}}\s*{_UNIT}\s*)+", text):
        raise WattleError(f'{context.where}: expected a length of time, such as "90s", "1h 30m" or "40d"')
    return sum(int(count) * _UNIT_MS[unit] for count, unit in re.findall(r"(\d+)\s*([smhd])", text))


def _time_ms(value: object, context: Context) -> int:
    """A time with no offset is in the tariff's standard time."""
    try:
        when = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        if isinstance(when, datetime) and when.tzinfo:
            offset = timedelta(minutes=context.setup.tariff.utc_offset_minutes)
            when = when.astimezone(timezone(offset)).replace(tzinfo=None)
    except (ValueError, OverflowError):
        when = None
    if not isinstance(when, date):
        raise WattleError(f"{context.where}: expected a date and time, such as 2021-01-05T18:00:00")
    return ms_of(when if isinstance(when, datetime) else datetime.combine(when, time()))


def _choice(value: object, context: Context, **commands: Command) -> Command:
    if not isinstance(value, str) or value.strip().lower() not in commands:
        raise WattleError(f"{context.where}: expected {' or '.join(f'{name!r}' for name in commands)}")
    return commands[value.strip().lower()]


def _press(value: object, context: Context) -> Command:
    return _choice("short" if value is True else value, context, short=("press", 100), long=("press", 2500))


def _clock_fault(value: object, context: Context) -> Command:
    if value == "lost":
        return ("lose_clock",)
    return "wrong_clock", _time_ms(value, context) // 1000


def _cover(value: object, context: Context) -> Command:
    if "tamper" not in context.setup.config()["pins"]:
        raise WattleError(
            f"{context.where}: the meter has no cover switch: give pins.tamper in a --config file"
        )
    return _choice(value, context, open=("cover", True), closed=("cover", False))


def _change_tariff(value: object, context: Context) -> Command:
    if not isinstance(value, str):
        raise WattleError(f"{context.where}: expected a tariff's id or a table's path, in quotes")
    setup, old = context.setup, context.setup.tariff
    if old.fee_charges:
        warn(f"{context.where}: fees do not pass to the new tariff; --change-to keeps them", "warning")
    try:
        source = context.folder / value if is_file(value) else value
        own = old.primary.listing.own_circuits
        first, second = (
            each.listing if each and each.listing not in own else None for each in old.secondaries
        )
        card_operated = setup.services.get("prepay", {}).get("card_operated", False)
        tariff = load_tariff(source, controlled=first, controlled_2=second, card_operated=card_operated)
        tariff = with_own_circuits(replace(setup, tariff=tariff)).tariff if any(old.secondaries) else tariff
    except WattleError as error:
        raise WattleError(f"{context.where}: {error}") from None
    image = tariff.image(setup.first_day, setup.last_day, full_calendar=True)
    return "stage_tariff", image.hex(), context.at_ms // DAY_MS + 1


_ACTIONS: dict[str, Callable[[Any, Context], Command]] = {
    "press": _press,
    "set_clock": lambda value, context: ("set_clock", *divmod(_time_ms(value, context) // 1000, 86400)),
    "clock_fault": _clock_fault,
    "boost": lambda value, context: ("app", "override_load", True, _duration_ms(value, context) // MINUTE_MS),
    "load_off": lambda value, context: (
        "app",
        "override_load",
        False,
        _duration_ms(value, context) // MINUTE_MS,
    ),
    "emergency_day": lambda value, context: (
        "app",
        "declare_emergency_day",
        _time_ms(value, context) // DAY_MS,
    ),
    "hot_day": lambda value, context: ("app", "declare_hot_day", _time_ms(value, context) // DAY_MS),
    "close": lambda value, context: _choice(
        value, context, period=("app", "close_period"), account=("app", "close_period", True)
    ),
    "change_tariff": _change_tariff,
    "cover": _cover,
    "bypass": lambda value, context: _choice(value, context, on=("bypass", True), off=("bypass", False)),
}


def read_scenario(path: Path, setup: Setup, site: Site) -> list[Action]:
    document = read_versioned_toml(path, "scenario")
    steps = document.pop("step", [])
    if document or not (isinstance(steps, list) and all(isinstance(step, dict) for step in steps)):
        raise WattleError(
            f"{path}: a scenario holds only [[step]] tables, not {min(document, default='this')!r}"
        )
    if not steps:
        raise WattleError(f"{path}: has no [[step]]")
    actions = []
    for number, step in enumerate(steps, 1):
        context = Context(f"{path}, step {number}", setup, path.parent)
        at_ms = _time_ms(step.pop("at", None), replace(context, where=f"{context.where}, at"))
        if at_ms not in span_ms(site):
            raise WattleError(
                f"{context.where}: is outside the days simulated, {site.first_day} to {site.last_day}"
            )
        if len(step) != 1:
            raise WattleError(
                f"{context.where}: needs `at` and one action, and has {', '.join(step) or 'none'}"
            )
        ((name, value),) = step.items()
        actions += _actions(name, value, replace(context, where=f"{context.where}, {name}", at_ms=at_ms))
    return actions


def _actions(name: str, value: object, context: Context) -> list[Action]:
    if name in _OUTAGES:
        return outage(context.at_ms, context.at_ms + _duration_ms(value, context), _OUTAGES[name])
    if name in prepay_steps.ACTIONS and "prepay" not in context.setup.services:
        raise WattleError(f"{context.where}: needs a meter with prepay: add --prepay")
    known = _ACTIONS | prepay_steps.ACTIONS
    if name not in known:
        names = [*_OUTAGES, *known]
        raise WattleError(
            f"{context.where}: no such action; use {', '.join(names)}.{nearest(name, names, 1)}"
        )
    return [Action(context.at_ms, known[name](value, context), context.where)]
