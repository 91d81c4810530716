"""A meter built to a test's order, and running."""

from tests.support.setups import meter_setup
from wattle.service import Service
from wattle_sim.testing import SimulatedMeter


def running(start="2021-03-01 10:00", setup=None, **options):
    return SimulatedMeter(setup or meter_setup(**options), start=start)


def cut_supply(meter):
    """As a service would."""
    meter.rig.app.services["cutter"] = cutter = Service()
    cutter.supply_on = False
