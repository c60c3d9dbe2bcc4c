"""Reading a plant's telemetry and the answer in it, and the wire log's entries for the line."""

from datetime import datetime

from gateway.facts import WireMessage
from gateway.line.facts import OUTCOMES, Outcome
from gateway.line.signals import ANSWERS, SignalMap, is_behind
from gateway.points import LinkDown, PointClient, Values, Written
from groundwork.messages import listed, msg

_MAY_BE_BAD = ("output_kw", "energy_kwh")


async def read_status(client: PointClient, line_map: SignalMap) -> Values:
    """A measurement may be NaN, which flags it as bad. In any other signal that is a fault of the route."""
    status = await client.read(line_map.telemetry)
    for name, value in status.items():
        if name not in _MAY_BE_BAD and not value.is_finite():
            raise LinkDown(
                msg(
                    "{address}: {name} is {value}. Check its type and word order",
                    address=client.address,
                    name=name,
                    value=value,
                )
            )
    return status


def outcome_of(line_map: SignalMap, written: Written, status: Values, *, overdue: bool) -> Outcome | None:
    """What came of a write, by a later read. None while the answer may yet come."""
    sequence = next((int(value) for name, value in written.items() if name.endswith("_sequence")), 0)
    if sequence:
        answered = int(status["answered_sequence"])
        if answered == sequence and status["answer"] in ANSWERS:
            return ANSWERS[int(status["answer"])]
        if is_behind(sequence, answered):
            return "superseded"
        return "unanswered" if overdue else None
    kw = written.get("setpoint_kw")
    if kw is not None and status.get("otm_in_use") == 0:
        return "excluded"
    if line_map.confirms_writes():
        return "accepted"
    if kw is None or "setpoint_echo_kw" not in status:
        return "written"
    if line_map.echoes(status, kw):
        return "accepted"
    if not overdue:
        return None
    in_band = status.get("band_low_kw", kw) <= kw <= status.get("band_high_kw", kw)
    return "unanswered" if in_band else "outside_band"


def write_message(
    resource: str, line_map: SignalMap, route: str, name: str, values: Written, now: datetime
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
    resource: str, line_map: SignalMap, route: str, status: Values, now: datetime, *, routine: bool
) -> WireMessage:
    output = f"{status['output_kw']:,} kW"
    answer = None if routine else ANSWERS.get(int(status.get("answer", 0)))
    return WireMessage(
        at=now,
        resource=resource,
        link="line",
        direction="in",
        name="telemetry",
        summary=listed([output, OUTCOMES[answer]]) if answer else output,
        channel=route,
        routine=routine,
        body=line_map.describe(status).encode(),
    )


def setback_message(
    resource: str, route: str, name: str, summary: str, now: datetime, *, routine: bool = False
) -> WireMessage:
    """A refusal, or a request that was lost."""
    return WireMessage(
        at=now,
        resource=resource,
        link="line",
        direction="in",
        name=name,
        summary=summary,
        channel=route,
        routine=routine,
        body=summary.encode(),
    )
