"""The setting that would most likely cure a refusal or a silence. Each is a clause that follows the cause."""

from pymodbus.constants import ExcCodes

from gateway.modbus.numbering import from_modicon
from gateway.modbus.registers import RegisterMap, Span
from groundwork.messages import msg

CONNECT_PAUSE = msg(
    "the first request after connecting was lost; if the device needs time, set connect_pause_seconds in "
    "the map"
)
REQUEST_PAUSE = msg(
    "a request that closely followed another was lost; if the device needs a rest between them, set "
    "request_pause_seconds in the map"
)
SLOW = msg("its answers come late: raise timeout_seconds, or --timeout-multiplier in a test")
WRONG_TRANSACTION = msg("its answers do not carry the request's transaction id, as Modbus/TCP requires")
ONLY_FUNCTION_6 = msg(
    "it has never answered function 16; if it takes only 6, set write_function = 6 in the map"
)


def on_silence(register_map: RegisterMap, span: Span) -> str:
    return msg(
        'unit {unit_id} has never answered: check unit_id in the map, or set framing = "{framing}" or '
        "connect_pause_seconds there; a slow device needs a longer time-out",
        unit_id=span.unit_id,
        framing="tcp" if register_map.framing == "rtu" else "rtu",
    )


def on_refusal(register_map: RegisterMap, span: Span, function: int, code: int) -> str:
    several = len({coder.address for coder in span.coders}) > 1
    if code == ExcCodes.ILLEGAL_ADDRESS and register_map.numbering != "modicon":
        found = from_modicon(span.address + (register_map.numbering == "from-1"))
        if found and found[0] != "coil":
            return msg(
                'if the manual means {table} address {address} on the wire, set numbering = "modicon" in '
                "the map",
                table=found[0],
                address=found[1],
            )
    if code in (ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_VALUE) and function in (3, 4) and several:
        return msg("if it takes fewer registers in a read, set most_registers in the map")
    if code == ExcCodes.ILLEGAL_ADDRESS and register_map.numbering == "from-0" and span.address:
        return msg(
            'if the manual counts from 1, set numbering = "from-1" in the map; `shirei probe` can tell'
        )
    if code == ExcCodes.ILLEGAL_FUNCTION and function <= 4:
        return msg("it has no such table: check `table` in the map")
    if code == ExcCodes.ILLEGAL_FUNCTION and function == 16 and span.count > len(span.coders):
        return msg(
            "write_function = 6 in the map writes one register at a time, if the device does not act on half "
            "a value"
        )
    if code in (ExcCodes.GATEWAY_PATH_UNAVIABLE, ExcCodes.GATEWAY_NO_RESPONSE):
        return msg("check unit_id in the map, which is {unit_id}", unit_id=span.unit_id)
    return ""
