"""A protected line or transformer bank, and the overload detector that watches it."""
