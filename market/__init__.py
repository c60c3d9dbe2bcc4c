"""Slots, calendar, baselines, settlement and market rules, with their files. No network."""
