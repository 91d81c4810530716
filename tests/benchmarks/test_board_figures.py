"""The board's repeatable figures, each held to its budget."""

import pytest

from tests.benchmarks import board_figures

pytestmark = pytest.mark.usefixtures("micropython")
sweep = pytest.mark.sweep

# $5,000 to open with, and top-ups of $50, $10 and $20. Three bills close, and three more on the wrong clock.
# The two that the outage spanned close again as the clock is put right, and one closes by request.
WORK_DONE = {
    "credit_cents": 508_000,
    "adjusted": 1,
    "cover_opened": 1,
    "tariff_changed": 1,
    "bill_closed": 9,
    "clock_restored": 1,
    "bills_after_moving_in": 0,
}


def test_the_bundle_fits_twice_in_half_of_a_pico_ws_flash():
    assert 2 * board_figures.bundle_size()["flash_bytes"] <= 424 * 1024


@pytest.mark.parametrize(
    "kind", [kind if kind == "largest" else pytest.param(kind, marks=sweep) for kind in board_figures.TARIFFS]
)
def test_the_whole_firmware_works_within_its_heap(kind):
    heap_kib = board_figures.MODBUS_HEAP_KIB if kind == "modbus" else board_figures.HEAP_KIB
    done = board_figures.workout(kind, heap_kib)
    assert done, "out of memory"
    assert {name: done.get(name) for name in WORK_DONE} == WORK_DONE


def test_the_workout_does_not_fit_a_heap_that_is_much_smaller():
    assert board_figures.workout("largest", 160) is None


@pytest.mark.parametrize("months", [3, pytest.param(13, marks=sweep)])
def test_the_heap_does_not_grow(months):
    """One 32-byte block left behind each day would be 992 bytes a month."""
    used = board_figures.heap_by_month(months)
    assert max(used[2:]) - used[1] <= 1024


@pytest.mark.parametrize("flickering", [False, pytest.param(True, marks=sweep)])
def test_the_flash_lasts_twenty_years_with_the_profile_full(flickering):
    wear = board_figures.flash_wear(14, flickering)
    assert wear["profile_days"] >= 397 and not wear["failing"] and not wear["unserved_wh"]
    assert board_figures.flash_life_years(wear) >= 20
