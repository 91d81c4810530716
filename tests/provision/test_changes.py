"""A reflash changes a wired meter's pins and relays only where it is asked to."""

import pytest

from tests.support.setups import meter_setup
from wattle.core.tariff import Tariff
from wattle_sim.errors import WattleError
from wattle_sim.provision.changes import changed_settings, kept_wiring, with_meters_wiring
from wattle_sim.provision.hardware import Hardware

SERVICES = {"readout": {}, "prepay": {}}


def reflashed(was, now, services_before=SERVICES, services_after=SERVICES, controlled=None):
    """The meter's configuration, what it becomes, and what is said to stay."""
    tariff = Tariff(meter_setup(controlled=controlled).files()["tariff.bin"])
    meter = Hardware(**was).config(services_before) | services_before
    bundle = Hardware(**now).config(services_after) | services_after
    kept = with_meters_wiring(meter, bundle, Hardware(**now).named(), tariff)
    return meter, kept, list(kept_wiring(bundle, kept))


@pytest.mark.parametrize(
    ("was", "now", "said"),
    [
        ({"board": "esp32"}, {"board": "esp32", "wiring": 2}, "pins.button stays 0"),
        ({"pins": {"supply_relay": [15, 14], "load_shed": 18}}, {}, "pins.supply_relay stays [15, 14]"),
        ({"pins": {"power_fail": False, "card_bus": False}}, {}, "pins.power_fail stays not fitted"),
        ({"pins": {"reactive_import": 21}}, {}, "pins.reactive_import stays 21"),
        ({"active_low": ["supply_relay"]}, {}, "supply_relay stays low when on"),
        ({"pins": {"supply_relay": 14}, "wiring": 2}, {}, "supply_relay stays low when on"),
        (
            {"pins": {"supply_relay": 14}},
            {"pins": {"supply_relay": 14}, "wiring": 2},
            "supply_relay stays high when on",
        ),
    ],
)
def test_defaults_give_way_to_the_meters_wiring(was, now, said):
    meter, kept, stays = reflashed(was, now)
    assert list(changed_settings(meter, kept)) == [] and said in stays


def test_what_is_named_does_change():
    was = {"pins": {"supply_relay": 14, "load_shed": 18, "export": False}}
    pins = {"supply_relay": 14, "load_shed": False, "export": 21, "card_detect": False}
    _, kept, stays = reflashed(was, now := {"pins": pins, "normally_closed": ["supply_relay"]})
    assert (kept, stays) == (Hardware(**now).config(SERVICES) | SERVICES, [])


def test_a_new_service_or_tariff_brings_its_pins_and_a_dropped_one_takes_them_away():
    unfitted = {"pins": dict.fromkeys(("controlled", "controlled_relay", "supply_relay"), False)}
    _, kept, _ = reflashed(unfitted, {}, {"readout": {}}, {"prepay": {}}, controlled="qld-2021/31")
    assert kept["pins"] == Hardware().config(["prepay"])["pins"]


def test_a_default_pin_that_the_meter_uses_for_something_else_is_refused():
    with pytest.raises(WattleError, match=r"does not fit the meter's wiring.*GPIO 6 is already.*--rewire"):
        reflashed({"pins": {"load_shed": 6}}, {}, {})
