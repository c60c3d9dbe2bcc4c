"""Operating a server's controls, in whichever way each of them asks for."""

from datetime import datetime

from open61850 import data as mms
from open61850.mms import control
from open61850.mms.pdu import ObjectName
from open61850.mms.types import MmsType, PrimitiveType, StructureType

from gateway.iec61850.association import Association, Steps, Wait
from gateway.iec61850.errors import AccessRefused, Cause, ControlRefused, Mismatch
from gateway.iec61850.objects import SETTINGS, DataObject, ObjectMap, Point
from gateway.iec61850.values import TIME_QUALITY, placed
from gateway.points import Written
from groundwork.messages import msg

_ORIGIN = control.Origin(control.OR_CAT_REMOTE_CONTROL, b"shirei")
_KINDS = {mms.FloatData: "float", mms.IntData: "integer", mms.BoolData: "boolean"}


class Operator:
    def __init__(self, association: Association, object_map: ObjectMap) -> None:
        self._association, self._map = association, object_map
        self._models: dict[DataObject, int] = {}
        self._number = 0

    def write(self, values: Written, now: datetime) -> Steps[None]:
        """The settings in one request, and then each control."""
        # Everything is encoded first, so that a value that does not fit sends nothing.
        settings: dict[ObjectName, mms.IECData] = {}
        controls = []
        for name, value in values.items():
            point, (target, data) = self._map.points[name], placed(self._map, name, value)
            if point.type in SETTINGS:
                settings[target.variable("SP", *point.attribute.path)] = data
            else:
                controls.append((point, target, data))
        if settings:
            yield from self._association.write(settings)
        for point, target, data in controls:
            try:
                yield from self._operate(point, target, data, now)
            finally:
                self._association.operating = None

    def model_of(self, target: DataObject) -> Steps[int]:
        if target not in self._models:
            yield from self._association.type_of(target.variable("CO", "Oper"))
            [model] = yield from self._association.read([target.variable("CF", "ctlModel")])
            if not isinstance(model, mms.IntData | mms.UIntData) or not 1 <= model.value <= 4:
                raise Mismatch(msg("{object} takes no controls: its ctlModel is not 1 to 4", object=target))
            self._models[target] = model.value
        return self._models[target]

    def _operate(self, point: Point, target: DataObject, data: mms.IECData, now: datetime) -> Steps[None]:
        association, model = self._association, (yield from self.model_of(target))
        declared = yield from association.type_of(target.variable("CO", "Oper"))
        self._number = (self._number + 1) % 256
        request = control.oper_value(
            _shaped(point, target, data, declared.component("ctlVal")),
            origin=_ORIGIN,
            ctl_num=self._number,
            t=now,
            time_quality=TIME_QUALITY,
            # A time of 0 means at once.
            oper_tm=datetime.fromtimestamp(0, now.tzinfo) if declared.component("operTm") else None,
        )
        association.operating, association.cause, association.terminated = target.variable("CO"), None, False
        try:
            if model == control.CTL_MODEL_SBO_NORMAL:
                [selected] = yield from association.read([target.variable("CO", "SBO")])
                if not getattr(selected, "value", None):
                    raise ControlRefused(association.cause or Cause.SELECT_FAILED, str(target))
            elif model == control.CTL_MODEL_SBO_ENHANCED:
                yield from association.write({target.variable("CO", "SBOw"): request})
            yield from association.write({target.variable("CO", "Oper"): request})
        except AccessRefused:
            if association.cause is None:  # it would have come first, and some servers give none
                raise
        else:
            if model >= control.CTL_MODEL_DIRECT_ENHANCED:
                # Some plants terminate only once the output is there, so silence is not a failure.
                yield Wait(lambda: association.terminated, self._map.termination_seconds)
        if association.cause is not None:
            raise ControlRefused(association.cause, str(target))


def _shaped(point: Point, target: DataObject, data: mms.IECData, declared: MmsType | None) -> mms.IECData:
    """An analogue value is a structure of `f`, `i` or both."""
    path = point.attribute.path[1:]
    if not path and isinstance(declared, PrimitiveType) and declared.kind == _KINDS[type(data)]:
        return data
    if path and isinstance(declared, StructureType) and isinstance(data, mms.FloatData | mms.IntData):
        names = [name for name, _ in declared.components]
        if path[0] in names and set(names) <= {"f", "i"}:
            both: dict[str, mms.IECData] = {
                "f": mms.FloatData(data.value),
                "i": mms.IntData(round(data.value)),
            }
            return mms.StructureData([both[name] for name in names])
    raise Mismatch(
        msg("{object} takes another kind of value. Check its type and integer in the map", object=target)
    )
