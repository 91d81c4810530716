"""The cover switch, and energy past an open relay."""

import pytest

from tests.support.setups import meter_setup
from wattle_sim.testing import SimulatedMeter

START = "2021-03-01 10:00"  # a Monday
OURS = ("cover_opened", "cover_closed", "flow_while_off")


def logged(meter):
    return [(event.name, event.value) for event in meter.events if event.name in OURS]


def shown(meter):
    pages = set()
    for _ in range(15):
        meter.wait(seconds=5)
        pages.add(tuple(meter.display))
    return pages


@pytest.fixture
def covered():
    with SimulatedMeter(meter_setup(pins={"tamper": 21}), start=START) as meter:
        yield meter


def move_cover(meter, is_open, ms=300):
    meter.rig.bench.cover_open = is_open
    meter.rig.bench.run(ms)


def test_an_open_cover_is_logged_and_shown_for_a_week_and_supply_stays_on(covered):
    move_cover(covered, False)
    move_cover(covered, True, ms=100)
    move_cover(covered, False)
    assert logged(covered) == []
    move_cover(covered, True)
    assert ("Cover opened", "Call the utility") in shown(covered) and covered.supply_on
    move_cover(covered, False)
    assert logged(covered) == [("cover_opened", 1), ("cover_closed", 0)]
    covered.wait(days=6)
    assert ("Cover opened", "2021-03-01") in shown(covered)
    covered.wait(days=1)
    assert "Cover opened" not in dict(shown(covered))


def test_a_rattling_cover_and_restarts_cannot_flood_the_log(covered):
    for number in range(40):
        move_cover(covered, True)
        move_cover(covered, False)
        if number % 10 == 9:
            covered.outage(minutes=1)
    covered.wait(days=1)
    move_cover(covered, True)
    covered.outage(days=3)
    covered.wait(days=3)
    assert logged(covered) == [("cover_opened", 1), ("cover_closed", 0), ("cover_opened", 41)]


@pytest.fixture
def cut_off(tmp_path):
    """A prepaid meter with no tamper switch, whose relay has opened and is then bridged."""
    (tmp_path / "meter.toml").write_text('[prepay]\nemergency_credit = 0\nfriendly_hours = "none"')
    with SimulatedMeter("qld-2021/11", start=START, credit=1, config=tmp_path / "meter.toml") as meter:
        meter.use(watts=1000, hours=24)
        assert not meter.supply_on and logged(meter) == []
        meter.rig.bench.bypassed = True
        yield meter


def test_energy_past_the_open_relay_is_logged_once_and_shown(cut_off):
    cut_off.use(watts=600, hours=48)
    cut_off.outage(minutes=1)
    cut_off.use(watts=600, hours=2)
    assert [name for name, _ in logged(cut_off)] == ["flow_while_off"]
    assert ("Flow while off", "Call the utility") in shown(cut_off)


def test_a_late_reading_and_the_meters_own_few_watts_are_no_flow(cut_off):
    cut_off.rig.take(500)
    cut_off.use(watts=10, hours=48)
    assert logged(cut_off) == []
