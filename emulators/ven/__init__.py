"""Any emulated device behind our VEN."""

from emulators.ven.running import Variant, running_ven

__all__ = ["Variant", "running_ven"]
