"""A bundle: the folder of files that makes a MicroPython board into one particular meter."""

import hashlib
import json
import os
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from wattle.service import SERVICES
from wattle_sim.errors import WattleError
from wattle_sim.paths import FIRMWARE_MAIN, FIRMWARE_PACKAGE

MANIFEST = "bundle.json"
_FORMAT = 1
_BLOCK_BYTES = 4096
_INLINE_BYTES = 512  # littlefs keeps a file this small inside its directory


def compile_sources(sources: dict[str, str]) -> dict[str, bytes]:
    """From source texts by module name to .mpy files by path."""
    import mpy_cross  # type: ignore[import-untyped]

    compiled = {}
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "module.py")
        for name, text in sorted(sources.items()):
            source.write_text(text, encoding="utf-8")
            arguments = ("-s", name, str(source))
            compiler = mpy_cross.run(*arguments, stderr=subprocess.PIPE, text=True)
            fault = compiler.communicate()[1]
            if compiler.returncode:
                raise WattleError(f"{name}: mpy-cross failed: {fault.strip()}")
            compiled[name.replace(".", "/") + ".mpy"] = source.with_suffix(".mpy").read_bytes()
    return compiled


def _sources(paths: Iterable[Path]) -> dict[str, str]:
    return {
        ".".join(path.relative_to(FIRMWARE_PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
        for path in paths
    }


def compile_modules(paths: Iterable[Path]) -> dict[str, bytes]:
    """Firmware source files, each as it stands."""
    return compile_sources(_sources(paths))


def compile_firmware(services: Iterable[str] = SERVICES) -> dict[str, bytes]:
    """main.py and the modules of a meter with these services."""
    # MicroPython takes any folder for a package, and `records` are for the type checker.
    left_out = {"__init__.py", "records.py", "replay.py", *SERVICES} - {*services}
    sources = _sources(
        path
        for path in FIRMWARE_PACKAGE.rglob("*.py")
        if left_out.isdisjoint(path.relative_to(FIRMWARE_PACKAGE).parts)
    )
    return {
        "main.py": FIRMWARE_MAIN.read_bytes(),
        **compile_sources(sources),
    }


def flash_bytes(files: dict[str, bytes]) -> int:
    """About what the files take in littlefs, which gives each directory two blocks."""
    folders = {PurePosixPath(name).parent for name in files}
    blocks = sum(-(-len(data) // _BLOCK_BYTES) for data in files.values() if len(data) > _INLINE_BYTES)
    return (blocks + 2 * len(folders)) * _BLOCK_BYTES


def write_bundle(folder: Path, files: dict[str, bytes]) -> None:
    """Into a new or empty folder, or over an earlier bundle. Only its owner can read it: it may hold keys."""
    if (folder / MANIFEST).exists():
        for name in _read_manifest(folder):
            (folder / name).unlink(missing_ok=True)
    elif folder.exists() and any(folder.iterdir()):
        raise WattleError(f"{folder}: is not empty and holds no bundle; choose another --output")
    manifest = {"format": _FORMAT, "files": {name: digest(data) for name, data in files.items()}}
    for name, data in {MANIFEST: json.dumps(manifest, indent=2).encode(), **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with open(folder / name, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            stream.write(data)


def read_bundle(folder: Path) -> dict[str, bytes]:
    files = {}
    for name, expected in _read_manifest(folder).items():
        files[name] = (folder / name).read_bytes()
        if digest(files[name]) != expected:
            raise WattleError(f"{folder / name}: has changed since it was built; run `wattle build` again")
    return files


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _read_manifest(folder: Path) -> dict[str, str]:
    path = folder / MANIFEST
    if not path.is_file():
        raise WattleError(f"{folder}: holds no bundle; `wattle build` makes one")
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] != _FORMAT:
            raise WattleError(f"{path}: is bundle format {manifest['format']}; this release reads {_FORMAT}")
        files: dict[str, str] = dict(manifest["files"])
        inside = all((folder / name).resolve().is_relative_to(folder.resolve()) for name in files)
    except (ValueError, LookupError, TypeError):
        files, inside = {}, False
    if not (inside and "config.json" in files):
        raise WattleError(f"{path}: is damaged; remove the folder and run `wattle build` again")
    return files
