"""The active cases, in which the tester provokes the VEN."""
