"""Shirei: a test lab for Japanese balancing dispatch."""
