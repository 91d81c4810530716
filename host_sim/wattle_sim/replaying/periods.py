"""Moved to `wattle_sim.tariffs.periods`."""

from wattle_sim.tariffs.periods import check_period

__all__ = ["check_period"]
