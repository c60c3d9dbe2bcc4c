"""Reading a plant's telemetry, and the wire log's entries for the line."""

from datetime import datetime

from gateway.facts import WireMessage
from gateway.line.signals import ANSWERS, LineMap
from gateway.modbus import LinkDown, ModbusClient, Values, Written

_MAY_BE_BAD = ("output_kw", "energy_kwh")


async def read_status(client: ModbusClient, line_map: LineMap) -> Values:
    """A measurement may be NaN, which flags it as bad. In any other signal that is a fault of the route."""
    status = await client.read(line_map.telemetry)
    for name in line_map.floats:
        if name not in _MAY_BE_BAD and not status[name].is_finite():
            raise LinkDown(f"{client.address}: {name} is {status[name]}. Check its type and word order")
    return status


def write_message(
    resource: str, line_map: LineMap, route: str, name: str, values: Written, now: datetime
) -> WireMessage:
    kw = values.get("setpoint_kw", values.get("command_kw"))
    return WireMessage(
        at=now,
        resource=resource,
        link="line",
        direction="out",
        name=name,
        summary="" if kw is None else f"{kw:,} kW",
        channel=route,
        body=line_map.describe(values).encode(),
    )


def status_message(
    resource: str, line_map: LineMap, route: str, status: Values, now: datetime, *, routine: bool
) -> WireMessage:
    answer = None if routine else ANSWERS.get(int(status.get("answer", 0)))
    return WireMessage(
        at=now,
        resource=resource,
        link="line",
        direction="in",
        name="telemetry",
        summary=f"{status['output_kw']:,} kW" + (f", {answer}" if answer else ""),
        channel=route,
        routine=routine,
        body=line_map.describe(status).encode(),
    )
