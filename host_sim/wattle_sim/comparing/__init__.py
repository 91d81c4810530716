"""Ranking tariffs, or published plans, on a site's load."""
