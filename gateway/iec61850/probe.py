"""Reading every point of a map, and finding out why one is missing or makes no sense. Nothing is written."""

from contextlib import closing
from decimal import Decimal
from functools import partial

from open61850.data import BitStringData, BoolData, TimestampData
from open61850.mms.control import CTL_MODELS
from open61850.mms.pdu import ObjectName
from open61850.quality import Quality

from gateway.iec61850.association import Steps
from gateway.iec61850.client import Connection, IedClient
from gateway.iec61850.objects import CONTROLS, ObjectMap, Point, dotted
from gateway.iec61850.values import raw_of
from gateway.points import ALONE, Address, ClientSecurity, Refusal
from gateway.points.probing import Known, Probed, Survey
from groundwork.instants import show
from groundwork.messages import listed, message_of, msg
from groundwork.suggestions import did_you_mean

_SCALES = tuple(map(Decimal, ("1", "1000", "0.001", "0.1", "10", "100", "0.01")))


async def survey(
    object_map: ObjectMap,
    address: Address,
    security: ClientSecurity | None,
    timeout_seconds: float,
    known: Known,
) -> Survey:
    """Raises `RequestFailed` if the device cannot be reached at all."""
    with closing(IedClient(object_map, address, security, timeout_seconds, ALONE)) as client:
        return await client.run(partial(_survey, object_map, known))


def _survey(object_map: ObjectMap, known: Known, connection: Connection) -> Steps[Survey]:
    devices = yield from connection.association.names()
    wanted = {each.domain for *_, each in object_map.objects()}
    notes: list[str] = [
        msg(
            "it has no logical device {device}, only {others}. Set ied and device in the map",
            device=device,
            others=listed(devices[:20]),
        )
        for device in sorted(wanted.difference(devices))
    ]
    # Each name is LN$FC$DO, or deeper.
    objects: set[str] = set()
    for device in sorted(wanted.intersection(devices)):
        parts = (name.split("$") for name in (yield from connection.association.names(device)))
        objects |= {
            f"{device}/{'.'.join(each if each[1] in ('BR', 'RP') else each[::2])}"
            for each in parts
            if len(each) == 3
        }
    rows = []
    for name in object_map.points:
        targets = object_map.objects_of(name)
        row = Probed(name, listed(map(str, targets)))
        if missing := [str(target) for target in targets if str(target) not in objects]:
            rows.append(_missing(row, missing[0], objects))
            continue
        try:
            rows.append((yield from _point(row, object_map, known, connection)))
        except Refusal as refusal:
            rows.append(row._replace(hint=message_of(refusal), ok=False))
    for block in object_map.blocks():
        row = Probed("reports", dotted(block))
        rows.append(
            (yield from _block(row, block, connection))
            if row.place in objects
            else _missing(row, row.place, objects)
        )
    return Survey(rows, notes)


def _missing(row: Probed, place: str, objects: set[str]) -> Probed:
    device, _, name = place.partition("/")
    others = sorted(each.partition("/")[2] for each in objects if each.startswith(f"{device}/"))
    return row._replace(hint=msg("The plant has no such object.") + did_you_mean(name, others), ok=False)


def _block(row: Probed, block: ObjectName, connection: Connection) -> Steps[Probed]:
    try:
        [enabled] = yield from connection.association.read([ObjectName(f"{block.item}$RptEna", block.domain)])
    except Refusal as refusal:
        return row._replace(hint=message_of(refusal), ok=False)
    taken = enabled == BoolData(True)
    return row._replace(
        raw=f"RptEna {str(taken).lower()}", hint=msg("another client has it") if taken else ""
    )


def _point(row: Probed, object_map: ObjectMap, known: Known, connection: Connection) -> Steps[Probed]:
    point = object_map.points[row.name]
    if point.type in CONTROLS and object_map.is_written(row.name):
        models = []
        for target in object_map.objects_of(row.name):
            models.append(CTL_MODELS[(yield from connection.operator.model_of(target))])
        return row._replace(raw=", ".join(dict.fromkeys(models)))
    sources, members = yield from connection.reader.read_raw([row.name])
    source = sources[row.name]
    raw, value = raw_of(source.value.pick(members)), source.decode(members)
    quality, time = (place and place.pick(members) for place in (source.quality, source.time))
    parts = [f"{raw}"]
    if isinstance(quality, BitStringData):
        parts.append(str(Quality.from_bitstring(quality)))
    if isinstance(time, TimestampData):
        parts.append(show(time.value))
    row = row._replace(raw=", ".join(parts))
    if raw is None or not value.is_finite():
        return row._replace(hint=msg("it has no good value"), ok=False)
    hint, ok = _judge(row.name, point, raw, value, known)
    return row._replace(value=value, hint=hint, ok=ok)


def _judge(name: str, point: Point, raw: Decimal, value: Decimal, known: Known) -> tuple[str, bool]:
    possible, usual = known.possible(name), known.usual(name)
    if possible is None or usual is None or usual.low <= value <= usual.high or not (value or possible.exact):
        return "", True
    ok = possible.low <= value <= possible.high
    scales = (sign * scale for sign in (1, -1) for scale in _SCALES)
    if (
        scale := next((each for each in scales if usual.low <= raw * each + point.offset <= usual.high), None)
    ) is None:
        return "" if ok else msg("no usual scale makes sense of it"), ok
    return msg(
        "with scale = {scale} it would be {value:,f}",
        scale=scale,
        value=(raw * scale + point.offset).normalize(),
    ), ok
