"""The load limit, and a trickle supply in place of disconnection."""

import pytest

from tests.support.prepay import documented_token, enter, events, prepaid_meter, press, status


def test_a_load_over_the_limit_is_warned_of_then_trips_and_a_press_restores_it():
    meter = prepaid_meter(load_limit=2000)
    meter.use(3000, minutes=1)
    assert (meter.display, meter.supply_on) == (("Over 2000 W", "Turn things off"), True)
    meter.use(3000, minutes=1)
    assert (meter.display, meter.supply_on) == (("Too much load", "Reduce, press #"), False)
    meter.outage()
    assert (meter.supply_on, status(meter)["supply"]) == (False, "armed")
    press(meter, "#")
    assert meter.supply_on and events(meter, "disconnected") == []
    (watts,) = events(meter, "load_trip")
    assert 3000 - 120 <= watts <= 3000  # a Wh in a minute is 60 W


def test_a_load_at_the_limit_or_cut_back_in_time_never_trips():
    meter = prepaid_meter(load_limit=2000)
    for _ in range(8):
        meter.use(2000, minutes=1)
    assert events(meter, "load_warning") == []
    for _ in range(5):
        meter.use(5000, minutes=1)
        meter.use(1000, minutes=1)
    assert (meter.supply_on, len(events(meter, "load_warning"))) == (True, 1)


def test_a_trip_in_friendly_hours_with_no_credit_is_not_turned_into_a_cut():
    meter = prepaid_meter(0, start="2021-03-01 18:00", load_limit=2000, notice_hours=0, emergency_credit=0)
    meter.use(3000, minutes=2)
    meter.wait(hours=2)
    press(meter, "#")
    assert meter.supply_on


def test_life_support_is_never_limited():
    meter = prepaid_meter(0, load_limit=2000, trickle=300, life_support=True, notice_hours=0)
    meter.use(5000, minutes=9)
    assert meter.supply_on and events(meter, "load_warning") == []


@pytest.fixture
def trickling():
    meter = prepaid_meter(0, trickle=300, notice_hours=0, emergency_credit=0)
    assert (meter.supply_on, meter.controlled_on, status(meter)["supply"]) == (True, False, "trickle")
    return meter


def test_a_trickle_runs_a_fridge_is_charged_for_and_counts_as_a_self_disconnection(trickling):
    trickling.use(250, hours=4)  # 22 c, with 91 c of supply and 11 c of GST
    assert press(trickling, "*") == "Owing $1.24 Limited: top up"
    assert (trickling.supply_on, status(trickling)["disconnections"]) == (True, 1)


def test_a_trickle_trips_at_a_kettle_and_comes_back_at_a_press(trickling):
    trickling.use(2000, minutes=3)
    assert not trickling.supply_on
    press(trickling, "#")
    assert status(trickling)["supply"] == "trickle"


def test_a_top_up_ends_a_trickle_with_no_press(trickling):
    enter(trickling, documented_token(1, 2000))
    trickling.use(2000, minutes=9)
    assert (status(trickling)["supply"], trickling.controlled_on) == ("on", True)
