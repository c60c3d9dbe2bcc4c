"""The test of a plant on the dedicated line."""
