"""The [prepay] table of a configuration, as the firmware's settings."""

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, cast

from wattle.core.calendar import SLOTS
from wattle.prepay.terms import NO_CAP_CENTS
from wattle_sim.errors import WattleError
from wattle_sim.tariffs import notation
from wattle_sim.tariffs.places import TableError, nearest
from wattle_sim.vending.amounts import parse_cents

if TYPE_CHECKING:
    from wattle.prepay.records import Settings

DEFAULTS: Mapping[str, object] = {
    "warn_at": "5.00",
    "emergency_credit": "20.00",
    "balance_limit": "2000.00",
    "notice_hours": 12,
    "friendly_hours": "16:00-09:00",
    "friendly_days": "weekends, holidays",
    "life_support": False,
    "debt": "0",
    "debt_per_day": "0",
    "debt_percent": 0,
    "debt_weekly_cap": "none",
    "load_limit": "none",
    "trickle": "none",
    "mode": "prepaid",
    "card": "24c02",
}
_ADDRESS_BITS = {
    f"24c{kilobits:02}": 8 if kilobits <= 16 else 16 for kilobits in (2**n for n in range(1, 10))
}
_MOST_NOTICE_HOURS = 168
_WATTS = range(100, 1_000_000)
_Choice = TypeVar("_Choice")


class _Section:
    """Each method reads one key, as the firmware wants it."""

    def __init__(self, given: Mapping[str, object], where: str) -> None:
        self._values = {**DEFAULTS, **given}
        self._where = where
        for key in given.keys() - DEFAULTS.keys():
            raise self.fault(key, f"unknown key; use {', '.join(DEFAULTS)}.{nearest(key, DEFAULTS, 1)}")

    def fault(self, key: str, cause: str) -> WattleError:
        return WattleError(f"{self._where}: {key}: {cause}")

    def _word(self, key: str) -> str:
        return str(self._values[key]).strip().lower()

    def cents(self, key: str) -> int:
        return parse_cents(self._values[key], f"{self._where}: {key}")

    def cap_cents(self, key: str) -> int:
        return NO_CAP_CENTS if self._word(key) == "none" else self.cents(key)

    def _text(self, key: str) -> str:
        value = self._values[key]
        parts = value if isinstance(value, list) else [value]
        # An empty value is refused: read as "none", a slip would take away the customer's protection.
        if not (parts and all(isinstance(part, str) and part.strip() for part in parts)):
            raise self.fault(key, f'expected text, such as "{DEFAULTS[key]}"')
        return ",".join(map(str, parts)).strip().lower()

    def friendly_slots(self, key: str) -> str:
        text = self._text(key)
        try:
            slots = frozenset() if text == "none" else notation.slots(text)
        except TableError as error:
            raise self.fault(key, str(error)) from None
        return "".join(str(int(slot in slots)) for slot in range(SLOTS))

    def friendly_days(self, key: str) -> int:
        text = self._text(key)
        try:
            return 0 if text == "none" else notation.day_types(text)
        except TableError as error:
            raise self.fault(key, str(error)) from None

    def flag(self, key: str) -> bool:
        return self._choice(key, {"true": True, "false": False})

    def credit_mode(self, key: str) -> bool:
        return self._choice(key, {"prepaid": False, "credit": True})

    def address_bits(self, key: str) -> int:
        return self._choice(key, _ADDRESS_BITS)

    def _choice(self, key: str, choices: Mapping[str, _Choice]) -> _Choice:
        if self._word(key) not in choices:
            raise self.fault(key, f"expected one of {', '.join(choices)}")
        return choices[self._word(key)]

    def _whole(self, key: str, unit: str, allowed: range, otherwise: str = "") -> int:
        found = re.fullmatch(rf"([0-9]{{1,9}})\s*(?:{unit})?", self._word(key))
        if not (found and int(found[1]) in allowed):
            raise self.fault(key, f"expected a whole number from {allowed[0]} to {allowed[-1]}{otherwise}")
        return int(found[1])

    def percent(self, key: str) -> int:
        return self._whole(key, "%", range(101))

    def hours(self, key: str) -> int:
        return self._whole(key, "h", range(_MOST_NOTICE_HOURS + 1))

    def watts(self, key: str) -> int:
        """A few watts would be kilowatts by mistake, and would trip at every light."""
        return 0 if self._word(key) in ("none", "0") else self._whole(key, "w", _WATTS, ' watts, or "none"')


# By key: the firmware's name for it, and how it is read.
_KEYS: Mapping[str, tuple[str, Callable[[_Section, str], Any]]] = {
    "warn_at": ("warn_cents", _Section.cents),
    "emergency_credit": ("emergency_cents", _Section.cents),
    "balance_limit": ("limit_cents", _Section.cents),
    "notice_hours": ("notice_hours", _Section.hours),
    "friendly_hours": ("friendly_slots", _Section.friendly_slots),
    "friendly_days": ("friendly_days", _Section.friendly_days),
    "life_support": ("life_support", _Section.flag),
    "debt": ("debt_cents", _Section.cents),
    "debt_per_day": ("debt_daily_cents", _Section.cents),
    "debt_percent": ("debt_percent", _Section.percent),
    "debt_weekly_cap": ("debt_weekly_cap_cents", _Section.cap_cents),
    "load_limit": ("load_limit_w", _Section.watts),
    "trickle": ("trickle_w", _Section.watts),
    "mode": ("credit_mode", _Section.credit_mode),
    "card": ("card_address_bits", _Section.address_bits),
}


def changes(section: Mapping[str, object], where: str) -> dict[str, Any]:
    """Only the keys that are given, under the firmware's names."""
    given = _Section(section, where)
    made = {_KEYS[key][0]: _KEYS[key][1](given, key) for key in section}
    if "limit_cents" in made and made["limit_cents"] <= made.get("warn_cents", given.cents("warn_at")):
        raise given.fault("balance_limit", "must be above warn_at")
    return made


def settings(section: Mapping[str, object], where: str) -> "Settings":
    """The firmware's settings, from the [prepay] table of a configuration file."""
    made = changes({**DEFAULTS, **section}, where)
    if made["debt_cents"] and not (made["debt_daily_cents"] or made["debt_percent"]):
        raise WattleError(f"{where}: debt: nothing would recover it: set debt_per_day or debt_percent")
    return cast("Settings", made)
