"""Baselines, imbalance prices and outage plans, as JSON and as documents."""
