import pytest

from tests.firmware.household.machine import TARIFFS, Household
from tests.support.scheme import Scheme


@pytest.mark.parametrize("kind", TARIFFS)
def test_the_rules_hold(kind, tmp_path):
    seen = set()
    for seed in range(3):
        seen |= Household(Scheme(tmp_path / str(seed)), kind, seed).run(40)
    assert seen >= {"credited", "clock_restored"}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(1, 12))])
def test_no_pass_goes_half_a_second_without_a_look_at_the_power_fail_signal(seed, tmp_path):
    """At a Pico's pace. The margin is for imports and garbage collection, which the rig leaves out."""
    household = Household(Scheme(tmp_path), [*TARIFFS][(seed + 1) % 3], seed)
    household.bench.timing.paced = True
    household.run(40)
    assert 50 < household.longest_blind_ms <= 400


@pytest.mark.sweep
@pytest.mark.parametrize("kind", TARIFFS)
def test_the_rules_hold_for_long(kind, tmp_path):
    seen = set()
    for seed in range(100, 140):
        seen |= Household(Scheme(tmp_path / str(seed)), kind, seed).run(100)
    assert seen >= {"cut", "untimed", "moved_in", "state_lost", "stage_tariff", "clock_restored"}
    assert seen >= {"load_limit", "trickle", "mode", "life_support", "emergency_credit", "debt_per_day"}
