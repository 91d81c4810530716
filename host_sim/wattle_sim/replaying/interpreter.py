"""Finding a real MicroPython interpreter."""

import os
import shutil
import sysconfig

from wattle_sim.errors import WattleError


def find_micropython() -> str:
    """The program named by WATTLE_MICROPYTHON, else the one installed beside Wattle, else the one on PATH."""
    if chosen := os.environ.get("WATTLE_MICROPYTHON"):
        if found := shutil.which(chosen):
            return found
        raise WattleError(f"WATTLE_MICROPYTHON is {chosen!r}, which is not a program that can be run")
    if found := shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which(
        "micropython"
    ):
        return found
    raise WattleError(
        "no MicroPython interpreter found: put `micropython` on PATH, set WATTLE_MICROPYTHON, "
        "or install Wattle with its `micropython` extra"
    )
