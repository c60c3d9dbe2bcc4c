"""A thermal generating unit: physics only, with no link and no clock."""

from emulators.thermal.plant import ThermalPlant
from emulators.thermal.settings import Derate, ThermalSettings

__all__ = ["Derate", "ThermalPlant", "ThermalSettings"]
