"""The links, both ends of each, the clock and the journal."""
