"""Scenarios: a file of resources and orders, played in virtual or real time."""
