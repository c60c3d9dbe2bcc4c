"""A battery (蓄電池): physics only, with no link and no clock."""

from emulators.battery.battery import Battery
from emulators.battery.settings import BatterySettings

__all__ = ["Battery", "BatterySettings"]
