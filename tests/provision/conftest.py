import json
import time
import zipfile
from pathlib import Path

import pytest

from tests.support.pty_board import Chip


@pytest.fixture(autouse=True)
def quick_restarts(monkeypatch):
    """A board on a pty is back at once."""
    sleep = time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: sleep(min(seconds, 0.2)))


@pytest.fixture
def chip(micropython, tmp_path):
    return Chip(micropython, tmp_path)


@pytest.fixture
def released(tmp_path):
    """A made-up prepaid meter, as release c56c6c2 built and ran it for a month.

    It has its `bundle` and `data` folders, `clock` registers, `M1.keys`, `meter.toml`, and `reported.json`:
    what that release said of it.
    """
    with zipfile.ZipFile(Path(__file__).with_name("format-1") / "meter.zip") as archive:
        archive.extractall(tmp_path / "released")
    return tmp_path / "released"


@pytest.fixture
def released_meter(chip, released):
    """Puts that meter on `chip`, and gives what was reported."""
    bundled = json.loads((released / "bundle" / "bundle.json").read_bytes())["files"]
    files = {name: (released / "bundle" / name).read_bytes() for name in bundled}
    chip.put(files | {f"data/{path.name}": path.read_bytes() for path in (released / "data").iterdir()})
    (chip.folder / "clock").write_bytes((released / "clock").read_bytes())
    return json.loads((released / "reported.json").read_bytes())
