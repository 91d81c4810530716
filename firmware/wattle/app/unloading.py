"""Giving back the memory of rarely used code.

A module that is first imported after boot, inside the function that needs it, is forgotten at the next pass.
So such a module keeps no state. The core's are the exception: a new tariff's trackers come to stay.
"""

import sys


def forget(name: str) -> None:
    """Code that is still running, such as a generator, keeps its own module alive."""
    if sys.implementation.name == "micropython" and name in sys.modules:
        package, _, module = name.rpartition(".")
        del sys.modules[name]
        if package in sys.modules:
            delattr(sys.modules[package], module)


class Unloader:
    """Keeps what is loaded when it is made."""

    def __init__(self) -> None:
        self._kept = list(sys.modules)
        self._count = len(sys.modules)

    def unload(self) -> None:
        if len(sys.modules) != self._count:
            for name in list(sys.modules):
                if name.startswith("wattle.") and not (name in self._kept or name.startswith("wattle.core.")):
                    forget(name)
            self._count = len(sys.modules)
