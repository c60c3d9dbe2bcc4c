"""A thermal generating unit: physics only, with no link and no clock."""

from emulators.thermal.plant import ThermalPlant
from emulators.thermal.settings import ThermalSettings

__all__ = ["ThermalPlant", "ThermalSettings"]
