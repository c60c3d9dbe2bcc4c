"""Device classes, which three rules restrict in the same way."""

from conformance.passive.check import Look
from conformance.passive.tree import Element, local, text
from conformance.results import Text

_DEVICE_CLASSES = frozenset(
    """Thermostat Strip_Heater Baseboard_Heater Water_Heater Pool_Pump Sauna Hot_tub Smart_Appliance
    Irrigation_Pump Managed_Commercial_and_Industrial_Loads Simple_Residential_On_Off_Loads Exterior_Lighting
    Interior_Lighting Electric_Vehicle Generation_Systems Load_Control_Switch Smart_Inverter EVSE RESU
    Energy_Management_System Smart_Energy_Module Storage""".split()  # noqa: SIM905
)

FIX = Text(
    "List only endDeviceAsset classes, such as Storage or x-…, and leave the element out when it is empty.",
    "endDeviceAsset の機器種別（Storage や x-… など）だけを並べ、空のときは要素ごと省いてください。",
)


def only_device_classes(look: Look, target: Element) -> None:
    name = local(target)
    look.require(len(target), target, f"{name} is empty.", f"{name} が空です。", "endDeviceAsset", "")
    for entry in target:
        kind = text(entry, "power:mrid")
        look.require(
            local(entry) == "endDeviceAsset" and (kind in _DEVICE_CLASSES or kind.startswith("x-")),
            entry,
            f"{name} holds something that is not a device class.",
            f"{name} に機器種別以外のものが入っています。",
            Text("a device class of rule 111", "ルール 111 の機器種別"),
            kind or local(entry),
        )
