"""The `shirei emulate` commands."""
