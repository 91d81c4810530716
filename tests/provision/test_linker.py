import json
import subprocess

import pytest

from tests.support.sites import DEMO_YEAR, random_site
from tests.support.tariffs import any_tariff, metered_ids
from wattle_sim.paths import FIRMWARE_PACKAGE
from wattle_sim.provision.bundle import compile_firmware, compile_modules, write_bundle
from wattle_sim.provision.linker import link
from wattle_sim.replaying.replay import replay_steps
from wattle_sim.replaying.runtimes import on_cpython, on_micropython
from wattle_sim.simulator import board

SOURCES = {
    "wattle.units": """
from wattle.core.compat import const
LOW = const(-2)
HIGH = const(LOW * -3)
scale = 10
def size(scale): return [scale * LOW**2 for _ in range(1)]
class Base:
    def __init__(self): self._held = 1
    def size(self): return self._held * scale
""",
    "wattle.user": """
from wattle import units
from wattle.units import HIGH, Base as Parent
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
scale = 7
class Child(Parent):
    def __init__(self):
        super().__init__()
        self._other = 5
def outer(first, by_name):
    def inner(second): return first - second
    size = units.size(2)
    return inner(1), by_name, size, [scale for scale in (3,)], scale, units.LOW, HIGH, Child().size()
def answer(): return outer(9, by_name=4)
""",
}


def test_shadowed_imported_inherited_and_keyword_names_keep_their_meaning(micropython, tmp_path):
    (tmp_path / "wattle").mkdir()
    for name, text in link(SOURCES).items():
        (tmp_path / f"{name.replace('.', '/')}.py").write_text(text)
    script = "from wattle.user import answer; from wattle.units import HIGH; print(answer(), HIGH)"
    done = subprocess.run([micropython, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "(8, 4, [8], [3], 7, -2, 6, 10) 6\n", done.stderr


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("linked")
    write_bundle(folder, compile_firmware() | compile_modules([FIRMWARE_PACKAGE / "replay.py"]))
    return folder


def test_a_linked_exception_keeps_its_name(micropython, linked):
    script = "from wattle.core.tariff import Tariff; Tariff(b'')"
    done = subprocess.run([micropython, "-c", script], cwd=linked, capture_output=True, text=True)
    assert "FormatError: does not start with WTRF" in done.stdout + done.stderr


def test_the_linked_core_bills_every_tariff_as_the_source_does(micropython, linked):
    site = random_site("2021-01-30", 3, channels=("import", "controlled", "export", "reactive_import"))
    steps = [step for each in metered_ids() for step in replay_steps(site, any_tariff(each), "month")]
    assert on_micropython(steps, modules=linked) == json.loads(json.dumps(list(on_cpython(steps))))


def test_the_linked_firmware_simulates_as_the_source_does(micropython, linked, wattle, monkeypatch):
    command = ["simulate", DEMO_YEAR, "--tariff", "wa-2018/mypower-res-3", "--to", "2021-02-02", "--json"]
    command += ["--credit", "90", "--power-cuts", "9", "--unwarned"]
    from_source = wattle(*command)
    monkeypatch.setattr(board, "FIRMWARE_PACKAGE", linked / "wattle")
    from_bundle = wattle(*command, "--runtime", "micropython")
    assert json.loads(from_bundle.out) == json.loads(from_source.out)
