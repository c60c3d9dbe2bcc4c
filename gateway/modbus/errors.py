"""How a Modbus request fails."""

from pymodbus.constants import ExcCodes

from gateway.points import LinkDown, Refusal
from groundwork.messages import Message, join, msg, msg_in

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


class Unanswered(LinkDown):
    """The request went out, and no usable answer came back."""


class Refused(Refusal):
    """A Modbus exception: the server heard the request and did not carry it out."""

    def __init__(self, code: int, address: str = "", registers: str = "", advice: str = "") -> None:
        meaning = _MEANINGS.get(code) or msg_in("a Modbus exception", "unknown")
        refusal = msg("Modbus exception {code:d} ({meaning})", code=code, meaning=meaning)
        self.meaning = refusal
        if address:
            refusal = msg(
                "{refusal} from {address} for {registers}",
                refusal=refusal,
                address=address,
                registers=registers,
            )
        super().__init__(join("; ", [refusal, advice]) if advice else refusal)
        self.code, self.undone = code, code != ExcCodes.GATEWAY_NO_RESPONSE
        self.transient = code in (
            ExcCodes.DEVICE_BUSY,
            ExcCodes.GATEWAY_PATH_UNAVIABLE,
            ExcCodes.GATEWAY_NO_RESPONSE,
        )
