"""The two ways in which a Modbus request fails."""

from pymodbus.constants import ExcCodes

from groundwork.errors import ShireiError


class ModbusError(ShireiError):
    """A request did not succeed."""


class LinkDown(ModbusError):
    """No usable answer came. A write may or may not have taken effect."""


class Refused(ModbusError):
    """A Modbus exception: the server heard the request and did not carry it out."""

    def __init__(self, code: int, detail: str = "") -> None:
        name = next((known.name for known in ExcCodes if known == code), "unknown")
        meaning = name.lower().replace("_", " ")
        super().__init__(f"Modbus exception {code:d} ({meaning})" + (f" {detail}" if detail else ""))
        self.code = code
        self.passing = code in (
            ExcCodes.DEVICE_BUSY,
            ExcCodes.GATEWAY_PATH_UNAVIABLE,
            ExcCodes.GATEWAY_NO_RESPONSE,
        )
        """It says nothing of the request itself, which may succeed later or by another route."""
