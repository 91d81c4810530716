import pytest

from tests.firmware.household.machine import TARIFFS, Household
from tests.support.scheme import Scheme


@pytest.mark.parametrize("kind", TARIFFS)
def test_the_rules_hold(kind, tmp_path):
    seen = set()
    for seed in range(3):
        seen |= Household(Scheme(tmp_path / str(seed)), kind, seed).run(40)
    assert seen >= {"credited", "clock_restored", "close_period"}


@pytest.mark.sweep
@pytest.mark.parametrize("kind", TARIFFS)
def test_the_rules_hold_for_long(kind, tmp_path):
    seen = set()
    for seed in range(100, 160):
        seen |= Household(Scheme(tmp_path / str(seed)), kind, seed).run(100)
    assert seen >= {"cut", "untimed", "moved_in", "state_lost", "stage_tariff", "clock_restored"}
