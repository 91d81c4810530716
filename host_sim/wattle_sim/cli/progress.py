"""One line of progress on a terminal. It is wiped before anything else is printed."""

import os
import sys
import time

_QUIET_SECONDS = 0.3
_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 20


class Progress:
    def __init__(self, file_count: int) -> None:
        self._file_count = file_count
        self._files_done = 0.0
        self._is_wanted = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._started = time.monotonic()
        self._due = self._started + _QUIET_SECONDS
        self._shown = ""

    def advance(self, files: float, tally: str) -> None:
        self._files_done += files
        share = self._files_done / self._file_count
        minutes, seconds = divmod(round((time.monotonic() - self._started) * max(0, 1 - share) / share), 60)
        bar = ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        self.show(f"[{bar}] {share:4.0%}  {tally}  {minutes}:{seconds:02} left")

    def show(self, line: str) -> None:
        """For work whose size is not yet known."""
        now = time.monotonic()
        if self._is_wanted and now >= self._due:
            self._due = now + _REDRAW_SECONDS
            self._draw(line)

    def wipe(self) -> None:
        if self._shown:
            self._draw("")
            self._due = 0

    def _draw(self, line: str) -> None:
        import shutil

        sys.stdout.flush()
        # A line that wrapped could not be wiped.
        self._shown = line[: shutil.get_terminal_size().columns - 1]
        print(f"\r\x1b[K{self._shown}", end="", file=sys.stderr, flush=True)
