"""Wiring for N-1 protection: its emulators as commands, and its link in a running lab."""
