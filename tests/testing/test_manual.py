import re

import pytest

from tests.support.guides import ROOT, run_guide
from wattle_sim.testing import SimulatedMeter

PAGE = (ROOT / "docs" / "testing.md").read_text(encoding="utf-8")
ONLY_OUR_PLUGIN = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_PLUGINS": "pytest_wattle"}


@pytest.mark.sweep
def test_the_guide(tmp_path):
    out = run_guide("test-in-ci.md", tmp_path, environment=ONLY_OUR_PLUGIN)
    assert re.findall(r"(\d+) passed", out) == ["2", "1"]


def test_the_pages_example_runs_and_every_public_name_is_on_it():
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1])
    assert [name for name in vars(SimulatedMeter) if name[0] != "_" and f"`{name}" not in PAGE] == []
