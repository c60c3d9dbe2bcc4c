"""The thermal unit's line in the table of devices."""

from emulators.device_type import DeviceType
from emulators.thermal.controller import ThermalController
from emulators.thermal.plant import ThermalPlant
from emulators.thermal.settings import ThermalSettings
from groundwork.messages import msg

THERMAL = DeviceType("generator", msg("a generator"), ThermalSettings(), ThermalPlant, ThermalController)
