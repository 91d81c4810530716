"""Closing the supply relay when the firmware cannot start. It ships outside the pack, and stands alone."""

import json
import time
from binascii import crc32

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def close_relay(config: "dict[str, Any]") -> None:
    pins, off = config["pins"].get("supply_relay"), int("supply_relay" in config["active_low"])
    if isinstance(pins, int):
        Pin(pins, Pin.OUT, value=1 - off)
    elif pins:
        Pin(pins[1], Pin.OUT, value=off)
        coil = Pin(pins[0], Pin.OUT, value=1 - off)
        time.sleep_ms(50)
        coil.value(off)


def close_supply() -> None:
    """Only a configuration that passes its CRC can tell which coil closes the relay."""
    for name in ("config.json", "data/config.json"):
        try:
            with open(name, "rb") as file:
                sealed = file.read()
            if int(sealed[11:19], 16) == crc32(sealed[22:]):
                close_relay(json.loads(sealed))
                return
        except (OSError, ValueError):
            pass
