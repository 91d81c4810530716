import os
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from tests.pico.bench import Bench
from wattle_sim.simulator.pico.chip import Chip


@pytest.fixture(scope="session")
def image():
    if not os.environ.get("WATTLE_PICO_IMAGE"):
        pytest.skip("needs a MicroPython release for the Pico: make test-pico IMAGE=FILE.uf2")
    return Path(os.environ["WATTLE_PICO_IMAGE"])


@pytest.fixture(scope="session")
def chip(image):
    with closing(Chip()) as chip:
        yield chip


@pytest.fixture
def pico(chip, image, wattle):
    """Makes a Bench, with the power off: pico(bundle_folder)."""
    return partial(Bench, chip, image, wattle)
