"""Writing to a terminal so that text from a file stays text."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would otherwise obey. Line breaks stay."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def warn(message: str, kind: str = "note") -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def console(*, stderr: bool = False) -> "Console":
    """A console that reads no markup. Pass outside text through `printable` as well."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    # Piped output has no width to fit, and a folded figure would break scripts.
    width = None if stream.isatty() else 120
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)
