import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from wattle_sim.cli.main import main
from wattle_sim.errors import WattleError
from wattle_sim.replaying.interpreter import find_micropython

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data that is kept beside the checkout."""
    folder = Path(__file__).resolve().parents[1].parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the outside data in ../shared")
    return folder


@pytest.fixture(scope="session")
def micropython():
    """Path of a real 64-bit interpreter."""
    try:
        return find_micropython()
    except WattleError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def wattle(capsys):
    """Runs the command line in this process: wattle("bill", path, "--json")."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run
