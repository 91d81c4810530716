"""AEMO's NEM12 and NEM13."""
