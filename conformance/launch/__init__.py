"""A device under test that the tester runs itself, as a process."""
