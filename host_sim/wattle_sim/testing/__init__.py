"""The whole firmware on a simulated board, for tests. docs/testing.md describes these names."""

from wattle_sim.testing.meter import Event, SimulatedMeter

__all__ = ["Event", "SimulatedMeter"]
