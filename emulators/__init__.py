"""Emulated devices. Their physics stands apart from the links."""
