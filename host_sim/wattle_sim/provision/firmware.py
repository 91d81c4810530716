"""Choosing and compiling the modules that one meter needs."""

import ast
import subprocess
import tempfile
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from pathlib import Path

from wattle.service import SERVICES
from wattle_sim.errors import WattleError
from wattle_sim.paths import FIRMWARE_MAIN, FIRMWARE_PACKAGE
from wattle_sim.provision.pack import PACK, pack_modules

RESCUE = "wattle_rescue.mpy"
RESCUE_SOURCE = FIRMWARE_PACKAGE / "board" / "rescue.py"
_ALWAYS = ("app", "core")
_OTHER_BOARDS = {"esp32": {"wattle.board.pio"}}


@cache
def _compiled(name: str, text: str) -> bytes:
    import mpy_cross  # type: ignore[import-untyped]

    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "module.py")
        source.write_text(text, encoding="utf-8")
        compiler = mpy_cross.run("-s", name, str(source), stderr=subprocess.PIPE, text=True)
        fault = compiler.communicate()[1]
        if compiler.returncode:
            raise WattleError(f"{name}: mpy-cross failed: {fault.strip()}")
        return source.with_suffix(".mpy").read_bytes()


def compile_sources(sources: dict[str, str]) -> dict[str, bytes]:
    """From source texts by module name to files by path."""
    files = {}
    for name, text in sorted(sources.items()):
        path = name.replace(".", "/")
        if "@micropython.viper" in text:  # machine code suits one processor, so the board compiles its own
            files[path + ".py"] = text.encode()
        else:
            files[path + ".mpy"] = _compiled(name, text)
    return files


def _sources(paths: Iterable[Path]) -> dict[str, str]:
    return {
        ".".join(path.relative_to(FIRMWARE_PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
        for path in paths
    }


def compile_modules(paths: Iterable[Path]) -> dict[str, bytes]:
    """Firmware source files, each as it stands."""
    return compile_sources(_sources(paths))


def _imported(statements: Iterable[ast.AST]) -> Iterator[str]:
    """Every name that might be a module, but not what only the type checker imports."""
    for node in statements:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module or "", *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            yield from _imported(node.orelse)
        elif not isinstance(node, ast.expr):
            yield from _imported(ast.iter_child_nodes(node))


@cache
def _imports(text: str) -> frozenset[str]:
    return frozenset(_imported(ast.parse(text).body))


def carried_sources(services: Collection[str], board: str) -> dict[str, str]:
    """The app, the core and these services whole, with the drivers and other modules that they import."""
    services = [name for name in SERVICES if name in services]
    # MicroPython takes any folder for a package, and `records` are for the type checker.
    left_out = {"__init__.py", "records.py", *SERVICES} - {*services}
    paths = FIRMWARE_PACKAGE.rglob("*.py")
    sources = _sources(
        path for path in paths if left_out.isdisjoint(path.relative_to(FIRMWARE_PACKAGE).parts)
    )
    available = sources.keys() - _OTHER_BOARDS.get(board, ())
    found = {name for name in available if name.split(".")[1] in (*_ALWAYS, *services)}
    found |= _imports(FIRMWARE_MAIN.read_text("utf-8")) & available
    carried: set[str] = set()
    while found:
        carried |= found
        found = {imported for name in found for imported in _imports(sources[name])} & available - carried
    return {name: sources[name] for name in sorted(carried)}


def compile_firmware(services: Collection[str] = SERVICES, board: str = "pico") -> dict[str, bytes]:
    """main.py, and the pack of a meter with these services. A whole config.json will do for `services`."""
    modules = compile_sources(carried_sources(services, board))
    rescue = _compiled("wattle.board.rescue", RESCUE_SOURCE.read_text("utf-8"))
    return {"main.py": FIRMWARE_MAIN.read_bytes(), RESCUE: rescue, PACK: pack_modules(modules)}
