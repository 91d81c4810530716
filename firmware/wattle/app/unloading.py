"""Giving back the memory of rarely used code.

A module that is imported inside the function that needs it is forgotten at the next pass, so it keeps no
state. One of the core's that defines a class stays, since two tariffs would each hold a copy of it.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def forget(name: str) -> None:
    """Whatever is still in use, such as a generator or an object, keeps its own module alive."""
    if sys.implementation.name == "micropython" and name in sys.modules:
        package, _, module = name.rpartition(".")
        del sys.modules[name]
        if hasattr(sys.modules.get(package), module):
            delattr(sys.modules[package], module)


def _is_tracker(name: str) -> bool:
    return name.startswith("wattle.core.") and any(
        isinstance(each, type) and getattr(each, "__module__", "") == name
        for each in sys.modules[name].__dict__.values()
    )


class Unloader:
    """Keeps what is loaded when it is made."""

    def __init__(self) -> None:
        self._kept = list(sys.modules)
        self._count = len(sys.modules)

    def load_to_stay(self, name: str) -> "Any":
        self.unload()
        module = __import__(name, None, None, ("start",))
        self._kept = list(sys.modules)
        return module

    def unload(self) -> None:
        if len(sys.modules) != self._count:
            for name in list(sys.modules):
                if name.startswith("wattle.") and not (name in self._kept or _is_tracker(name)):
                    forget(name)
            self._count = len(sys.modules)
