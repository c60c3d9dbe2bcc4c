"""Which readings cannot be true, and why they may have come. No link is known here."""
