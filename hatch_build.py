"""With WATTLE_COMPILE=1, a wheel also carries the billing core compiled by mypyc.

The sources stay beside it: CPython prefers the compiled modules; MicroPython and bundles use the sources.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FIRMWARE = Path(__file__).resolve().parent / "firmware"
_SETUP = """
from glob import glob
from mypyc.build import mypycify
from setuptools import setup

sources = sorted(glob("wattle/core/*.py")) + ["wattle/replay.py"]
sources = [path for path in sources if not path.endswith(("__init__.py", "records.py"))]
modules = mypycify(sources, group_name="wattle.core.compiled", debug_level="0")
setup(name="wattle", packages=[], ext_modules=modules, script_args=["-q", "build_ext", "--build-lib", "lib"])
"""


def compile_core(folder: Path) -> dict[Path, str]:
    """Builds in an empty folder. Gives each extension module, and its path within the wheel."""
    shutil.copytree(
        FIRMWARE / "wattle" / "core", folder / "wattle" / "core", ignore=lambda *_: ["__pycache__"]
    )
    for name in ("__init__.py", "replay.py"):
        shutil.copy(FIRMWARE / "wattle" / name, folder / "wattle")
    subprocess.run([sys.executable, "-c", _SETUP], cwd=folder, check=True, stdout=sys.stderr)
    built = folder / "lib"
    return {path: path.relative_to(built).as_posix() for path in built.rglob("*") if path.is_file()}


class CompileCore(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return ["mypy~=2.5.0", "setuptools"] if _is_wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """An editable install stays pure, so that it never runs a stale core."""
        if _is_wanted() and version != "editable":
            self._scratch = tempfile.TemporaryDirectory()  # removed when the build ends
            modules = compile_core(Path(self._scratch.name))
            build_data["force_include"] |= {str(path): name for path, name in modules.items()}
            build_data |= {"pure_python": False, "infer_tag": True}


def _is_wanted() -> bool:
    return os.environ.get("WATTLE_COMPILE") == "1"
