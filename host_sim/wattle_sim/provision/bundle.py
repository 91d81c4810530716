"""A bundle: the folder of files that makes a MicroPython board into one particular meter."""

import hashlib
import json
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wattle.storage.documents import open_document, seal_document
from wattle.storage.folder import BUNDLED
from wattle_sim.errors import WattleError
from wattle_sim.provision.boards import BOARDS, board_named
from wattle_sim.provision.firmware import compile_firmware as compile_firmware
from wattle_sim.provision.hardware import LONGEST_DEBOUNCE_MS
from wattle_sim.provision.pack import PACK
from wattle_sim.provision.setup import Setup, implied_services
from wattle_sim.terminal import warn

MANIFEST = "bundle.json"
_FORMAT = 1
_BLOCK_BYTES = 4096
_INLINE_BYTES = 512  # littlefs keeps a file this small inside its directory


@dataclass(frozen=True)
class Bundle:
    """`named` is the wiring that its maker asked for, as `Hardware.named` gives it. The rest is defaults."""

    files: dict[str, bytes]
    named: Collection[str]

    @property
    def config(self) -> dict[str, Any]:
        return open_document(self.files["config.json"])


def bundle_files(setup: Setup) -> dict[str, bytes]:
    return setup.files() | compile_firmware(setup.config(), setup.hardware.board)


def flash_bytes(files: dict[str, bytes]) -> int:
    """About what the files take in littlefs, with two blocks for their directory."""
    sizes = [len(data) for data in files.values() if len(data) > _INLINE_BYTES]
    # A block gives up two pointers, on average, to the blocks before it.
    return (2 + sum(-(-size // (_BLOCK_BYTES - 8)) for size in sizes)) * _BLOCK_BYTES


def write_bundle(folder: Path, files: dict[str, bytes], named: Collection[str] = ()) -> None:
    """Into a new or empty folder, or over an earlier bundle. Only its owner can read it: it may hold keys."""
    if (folder / MANIFEST).exists():
        _remove_files(folder, _read_manifest(folder)["files"])
    elif folder.exists() and any(folder.iterdir()):
        raise WattleError(f"{folder}: is not empty and holds no bundle; choose another --output")
    digests = {name: digest(data) for name, data in files.items()}
    manifest = {"format": _FORMAT, "files": digests, "named": sorted(named)}
    write_private_files(folder, {MANIFEST: json.dumps(manifest, indent=2).encode(), **files})


def _remove_files(folder: Path, names: Collection[str]) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (folder / parent).rmdir()


def write_private_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with open(folder / name, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())


def read_bundle(folder: Path) -> dict[str, bytes]:
    files = {}
    for name, expected in _read_manifest(folder)["files"].items():
        files[name] = (folder / name).read_bytes()
        if digest(files[name]) != expected:
            raise WattleError(f"{folder / name}: has changed since it was built; run `wattle build` again")
    return files


def open_bundle(folder: Path) -> Bundle:
    """One from a release that had no pack gets today's firmware, which reads whatever a meter has stored."""
    files = read_bundle(folder)
    if PACK in files:
        return Bundle(files, _read_manifest(folder)["named"])
    warn(
        f"{folder}: is from an earlier release, so its tariff, settings and keys go in with today's firmware"
    )
    return _brought_up_to_date(files)


def _brought_up_to_date(old: dict[str, bytes]) -> Bundle:
    config = open_document(old["config.json"])
    pins = config["pins"]
    # It does not name its board, but only an ESP32 has these.
    is_esp32 = pins.get("uart") == 2 or config["debounce_ms"] is None or not BOARDS["pico"].has(pins)
    config |= {"board": "esp32" if is_esp32 else "pico", **implied_services(config)}
    config["debounce_ms"] = config["debounce_ms"] and min(config["debounce_ms"], LONGEST_DEBOUNCE_MS)
    defaults = board_named(config["board"], 1).pins
    named = [f"pins.{name}" for name in {*pins, *defaults} if pins.get(name) != defaults.get(name)]
    files = {"config.json": seal_document(config), BUNDLED: old[BUNDLED]}
    if "keys.json" in old:
        files["keys.json"] = seal_document(open_document(old["keys.json"]))
    return Bundle(files | compile_firmware(config, config["board"]), named + config["active_low"])


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise WattleError(f"{folder}: holds no bundle; `wattle build` makes one")
    try:
        manifest = json.loads(path.read_bytes())
        if str(manifest["format"]) != str(_FORMAT):
            raise WattleError(f"{path}: is bundle format {manifest['format']}; this release reads {_FORMAT}")
        files, named = dict(manifest["files"]), list(manifest.get("named", ()))
        if files.keys() >= {"main.py", "config.json", BUNDLED} and all(
            (folder / name).resolve().is_relative_to(folder.resolve()) for name in files
        ):
            return {"files": files, "named": named}
    except (ValueError, LookupError, TypeError):
        pass
    raise WattleError(f"{path}: is damaged; remove the folder and run `wattle build` again")
