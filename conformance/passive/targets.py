"""Device classes, which three rules restrict in the same way."""

from conformance.passive.check import Checker
from conformance.passive.tree import Element, local, text
from groundwork.messages import msg

_DEVICE_CLASSES = frozenset(
    """Thermostat Strip_Heater Baseboard_Heater Water_Heater Pool_Pump Sauna Hot_tub Smart_Appliance
    Irrigation_Pump Managed_Commercial_and_Industrial_Loads Simple_Residential_On_Off_Loads Exterior_Lighting
    Interior_Lighting Electric_Vehicle Generation_Systems Load_Control_Switch Smart_Inverter EVSE RESU
    Energy_Management_System Smart_Energy_Module Storage""".split()  # noqa: SIM905
)

FIX = msg(
    "List only endDeviceAsset classes, such as Storage or x-…, and leave the element out when it is empty."
)


def only_device_classes(checker: Checker, target: Element) -> None:
    name = local(target)
    checker.require(len(target), target, msg("{name} is empty.", name=name), "endDeviceAsset", "")
    for entry in target:
        kind = text(entry, "power:mrid")
        checker.require(
            local(entry) == "endDeviceAsset" and (kind in _DEVICE_CLASSES or kind.startswith("x-")),
            entry,
            msg("{name} holds something that is not a device class.", name=name),
            msg("a device class of rule 111"),
            kind or local(entry),
        )
