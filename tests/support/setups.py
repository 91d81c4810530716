"""Meters built to a test's order, for `SimulatedMeter`."""

from datetime import date, datetime

from tests.support.tariffs import any_tariff
from wattle_sim.provision.hardware import Hardware
from wattle_sim.provision.setup import Setup
from wattle_sim.simulator.actions import ms_of


def meter_setup(tariff="qld-2021/11", controlled=None, period="month", takes_over=None, **hardware):
    tariff = any_tariff(tariff, controlled=controlled)
    days = date(2021, 1, 1), date(2023, 12, 31)
    return Setup(tariff, *days, period, hardware=Hardware(**hardware), takes_over=takes_over)


def ms_at(text):
    return ms_of(datetime.fromisoformat(text))
