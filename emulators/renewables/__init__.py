"""Solar, wind and biomass plants."""

from emulators.renewables.plant import RenewablePlant
from emulators.renewables.settings import Biomass, RenewableSettings, Solar, Wind

__all__ = ["Biomass", "RenewablePlant", "RenewableSettings", "Solar", "Wind"]
