"""Each link's wiring."""
