"""What every `shirei test` command shares: its options, live progress and the evidence folder."""
