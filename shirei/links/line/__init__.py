"""Wiring for the dedicated line's commands and for its place in a lab."""
