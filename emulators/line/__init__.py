"""An emulated device behind the dedicated line."""
