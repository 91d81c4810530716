"""The [prepay] table of a configuration, as the firmware's settings."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from wattle.core.calendar import SLOTS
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
    "friendly_hours": "16:00-09:00",
    "friendly_days": "weekends, holidays",
    "life_support": False,
    "debt": "0",
    "debt_per_day": "0",
    "debt_percent": 0,
    "debt_weekly_cap": None,
    "card": "24c02",
}
_ADDRESS_BITS = {
    f"24c{kilobits:02}": 8 if kilobits <= 16 else 16 for kilobits in (2**n for n in range(1, 10))
}


class _Section:
    def __init__(self, given: Mapping[str, object], where: str) -> None:
        self._values = {**DEFAULTS, **given}
        self._where = where
        for key in given.keys() - DEFAULTS.keys():
            raise self.fault(key, f"unknown key; use {', '.join(DEFAULTS)}.{nearest(key, DEFAULTS, 1)}")

    def fault(self, key: str, cause: str) -> WattleError:
        return WattleError(f"{self._where}: {key}: {cause}")

    def cents(self, key: str, otherwise: int = 0) -> int:
        value = self._values[key]
        return otherwise if value is None else parse_cents(value, f"{self._where}: {key}")

    def text(self, key: str) -> str:
        value = self._values[key]
        parts = value if isinstance(value, list) else [value]
        # An empty value is refused: read as "none", a slip would take away the customer's protection.
        if not (parts and all(isinstance(part, str) and part.strip() for part in parts)):
            raise self.fault(key, f'expected text, such as "{DEFAULTS[key]}"')
        return ",".join(map(str, parts)).strip().lower()

    def friendly_slots(self) -> str:
        text = self.text("friendly_hours")
        try:
            slots = frozenset() if text == "none" else notation.slots(text)
        except TableError as error:
            raise self.fault("friendly_hours", str(error)) from None
        return "".join(str(int(slot in slots)) for slot in range(SLOTS))

    def friendly_days(self) -> int:
        text = self.text("friendly_days")
        try:
            return 0 if text == "none" else notation.day_types(text)
        except TableError as error:
            raise self.fault("friendly_days", str(error)) from None

    def flag(self, key: str) -> bool:
        value = self._values[key]
        if not isinstance(value, bool):
            raise self.fault(key, "expected true or false, without quotes")
        return value

    def percent(self, key: str) -> int:
        found = re.fullmatch(r"(100|[0-9]{1,2})\s*%?", str(self._values[key]).strip())
        if not found:
            raise self.fault(key, "expected a whole number from 0 to 100")
        return int(found[1])

    def address_bits(self) -> int:
        if bits := _ADDRESS_BITS.get(self.text("card")):
            return bits
        raise self.fault("card", f"expected one of {', '.join(_ADDRESS_BITS)}")


def settings(section: Mapping[str, object], where: str) -> "Settings":
    """The firmware's settings, from the [prepay] table of a configuration file."""
    given = _Section(section, where)
    debt_cents = given.cents("debt")
    made: Settings = {
        "warn_cents": given.cents("warn_at"),
        "emergency_cents": given.cents("emergency_credit"),
        "limit_cents": given.cents("balance_limit"),
        "friendly_slots": given.friendly_slots(),
        "friendly_days": given.friendly_days(),
        "life_support": given.flag("life_support"),
        "debt_cents": debt_cents,
        "debt_daily_cents": given.cents("debt_per_day"),
        "debt_percent": given.percent("debt_percent"),
        "debt_weekly_cap_cents": given.cents("debt_weekly_cap", otherwise=debt_cents),
        "card_address_bits": given.address_bits(),
    }
    if made["limit_cents"] <= made["warn_cents"]:
        raise given.fault("balance_limit", "must be above warn_at")
    if debt_cents and not (made["debt_daily_cents"] or made["debt_percent"]):
        raise given.fault("debt", "nothing would recover it: set debt_per_day or debt_percent")
    return made
