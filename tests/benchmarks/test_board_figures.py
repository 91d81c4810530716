"""The board's repeatable figures, each held to its budget."""

import pytest

from tests.benchmarks import board_figures

pytestmark = pytest.mark.usefixtures("micropython")


def test_the_bundle_leaves_a_pico_w_room_for_its_data_and_for_an_update():
    size = board_figures.bundle_size()
    assert size["file_bytes"] <= 160_000 and size["flash_bytes"] <= 320 * 1024


@pytest.mark.parametrize("kind", board_figures.TARIFFS)
def test_the_whole_firmware_works_in_256_kib(kind):
    # $1,000 to open with, and top-ups of $50, $10 and $20. March, April and May close, and June by request.
    assert board_figures.workout(kind, 256) == {"credit_cents": 108_000, "tariff_changes": 1, "bills": 4}


def test_the_workout_does_not_fit_a_heap_that_is_much_smaller():
    assert board_figures.workout("controlled", 128) is None


@pytest.mark.parametrize("months", [3, pytest.param(13, marks=pytest.mark.sweep)])
def test_the_heap_does_not_grow(months):
    """One 32-byte block left behind each day would be 992 bytes a month."""
    used = board_figures.heap_by_month(months)
    assert max(used[2:]) - used[1] <= 1024


def test_the_flash_lasts_twenty_years_with_the_profile_full():
    wear = board_figures.flash_wear(days=14)
    assert wear["profile_days"] >= 397 and not wear["failing"] and not wear["unserved_wh"]
    assert board_figures.flash_life_years(wear) >= 20
