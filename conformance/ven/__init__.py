"""The VEN tester: a scripted VTN, and the cases that it plays."""
