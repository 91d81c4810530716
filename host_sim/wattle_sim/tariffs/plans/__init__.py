"""Retailers' published plans, translated into tariff tables. docs/plans.md gives the readings."""

from wattle_sim.tariffs.plans.translation import plan_table

__all__ = ["plan_table"]
