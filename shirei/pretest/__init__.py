"""Plays a product's pre-test as a scenario, on an emulator or on a real device."""
