"""Rarely used modules are imported when they are needed, and then forgotten, to give their memory back."""

import gc
import sys

from wattle.core.compat import const

_GARBAGE_BYTES = const(4096)

# None of these may keep state, or be imported by a module that stays.
OVERLAYS = (
    "wattle.app.boot",
    "wattle.prepay.card_layout",
    "wattle.prepay.card_reader",
    "wattle.prepay.openpaygo",
    "wattle.readout.reads",
    "wattle.readout.registers",
    "wattle.readout.stamps",
    "wattle.readout.writes",
)


def collect_often() -> None:
    """Left until the heap is full, garbage scatters what lasts, and leaves no room for anything long."""
    gc.threshold(_GARBAGE_BYTES)


def forget_overlays() -> None:
    """Code that is still running, such as a generator, keeps its own module alive."""
    if sys.implementation.name == "micropython":
        for name in OVERLAYS:
            if name in sys.modules:
                package, _, module = name.rpartition(".")
                del sys.modules[name]
                delattr(sys.modules[package], module)
