"""The `shirei test` commands."""
