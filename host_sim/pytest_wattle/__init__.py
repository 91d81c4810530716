"""Wattle's pytest plugin. It is a package apart, so that a test run loads none of Wattle until it is used."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from wattle_sim.testing import SimulatedMeter


@pytest.fixture
def simulated_meter() -> Iterator[Callable[..., "SimulatedMeter"]]:
    """Makes meters, from the arguments of wattle_sim.testing.SimulatedMeter, and closes them afterwards."""
    from wattle_sim.testing import SimulatedMeter

    with ExitStack() as stack:

        def make(*arguments: Any, **options: Any) -> SimulatedMeter:
            return stack.enter_context(SimulatedMeter(*arguments, **options))

        yield make
