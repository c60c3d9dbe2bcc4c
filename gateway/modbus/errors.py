"""The two ways in which a Modbus request fails."""

import os
import re
import socket

from pymodbus.constants import ExcCodes

from groundwork.errors import ShireiError, os_cause
from groundwork.messages import Message, msg, msg_in

_MEANINGS: dict[int, Message] = {
    ExcCodes.ILLEGAL_FUNCTION: msg_in("a Modbus exception", "illegal function"),
    ExcCodes.ILLEGAL_ADDRESS: msg_in("a Modbus exception", "illegal address"),
    ExcCodes.ILLEGAL_VALUE: msg_in("a Modbus exception", "illegal value"),
    ExcCodes.DEVICE_FAILURE: msg_in("a Modbus exception", "device failure"),
    ExcCodes.ACKNOWLEDGE: msg_in("a Modbus exception", "acknowledge"),
    ExcCodes.DEVICE_BUSY: msg_in("a Modbus exception", "device busy"),
    ExcCodes.NEGATIVE_ACKNOWLEDGE: msg_in("a Modbus exception", "negative acknowledge"),
    ExcCodes.MEMORY_PARITY_ERROR: msg_in("a Modbus exception", "memory parity error"),
    ExcCodes.GATEWAY_PATH_UNAVIABLE: msg_in("a Modbus exception", "gateway path unavailable"),
    ExcCodes.GATEWAY_NO_RESPONSE: msg_in("a Modbus exception", "gateway no response"),
}


class ModbusError(ShireiError):
    """A request did not succeed."""


class LinkDown(ModbusError):
    """No usable answer came. A write may or may not have taken effect."""


class Refused(ModbusError):
    """A Modbus exception: the server heard the request and did not carry it out."""

    def __init__(self, code: int, address: str = "", registers: str = "") -> None:
        meaning = _MEANINGS.get(code) or msg_in("a Modbus exception", "unknown")
        refusal = msg("Modbus exception {code:d} ({meaning})", code=code, meaning=meaning)
        super().__init__(
            msg(
                "{refusal} from {address} for {registers}",
                refusal=refusal,
                address=address,
                registers=registers,
            )
            if address
            else refusal
        )
        self.code = code
        self.transient = code in (
            ExcCodes.DEVICE_BUSY,
            ExcCodes.GATEWAY_PATH_UNAVIABLE,
            ExcCodes.GATEWAY_NO_RESPONSE,
        )
        """It says nothing of the request itself, which may succeed later or by another route."""


def socket_cause(error: OSError) -> str:
    """asyncio keeps the error's number, but puts words of its own in place of the system's."""
    # For a host with several addresses it gives one error that lists theirs.
    first = re.match(r"Multiple exceptions: \[Errno (\d+)", str(error))
    number = int(first[1]) if first else error.errno or 0
    if number <= 0 or isinstance(error, socket.gaierror):
        return os_cause(error)
    return os_cause(OSError(number, os.strerror(number)))
