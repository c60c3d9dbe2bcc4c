"""Shirei's speed beside its alternatives. Run `python -m benchmarks`."""
