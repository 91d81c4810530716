import pytest

from tests.support.guides import run_guide
from tests.support.pty_board import powered


@pytest.mark.sweep
def test_every_command_of_the_guide_to_building_a_meter(chip, tmp_path):
    with powered(chip) as board:
        printed = run_guide("build-a-meter.md", tmp_path, replace={"/dev/ttyACM0": board.port})
    assert printed.count("Meter  running") == 2 and "Data   kept" in printed
    assert (tmp_path / "M0001-data" / "data" / "state-a").exists()
