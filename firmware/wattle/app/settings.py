"""config.json and keys.json. The data folder keeps a spare of each, against damage."""

from wattle.core.codec import FormatError
from wattle.storage.documents import open_document
from wattle.storage.folder import CLOCK_WAS_SET, Unreadable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattle.storage.folder import Folder

CONFIG = "config.json"
KEYS = "keys.json"


def opened(data: bytes) -> "tuple[dict[str, Any], bytes]":
    return open_document(data), data


class Settings:
    """One of the two files. `values` is empty if neither it nor its spare is there."""

    def __init__(self, bundle: "Folder", data: "Folder", name: str) -> None:
        self._bundle, self._data, self._name = bundle, data, name
        self._fault: Exception | None = None
        try:
            found = bundle.load(name, opened)
        except (FormatError, Unreadable) as fault:
            self._fault, found = fault, None
        self._from_spare = not found
        # Just after a flash, the spare holds the settings that were replaced.
        if not found and not bundle.load(CLOCK_WAS_SET, bool):
            found = data.load(name, opened)
        if not found and self._fault:
            raise self._fault
        self.values, self._text = found or ({}, b"")

    def keep(self, report: "Callable[[str], None]") -> bool:
        """Make the two copies alike. Returns whether the bundle's had to be mended."""
        mend = bool(self._text) and self._from_spare and not isinstance(self._fault, Unreadable)
        if mend:
            report(self._name.split(".")[0] + "_repaired")
        try:
            if mend:
                self._bundle.write(self._name, self._text)
            elif self._text and self._data.read(self._name) != self._text:
                self._data.write(self._name, self._text)
        except OSError:
            pass  # the next boot tries again
        return mend
