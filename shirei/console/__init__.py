"""The control API and the live console."""
