"""A named value as the data of its attribute, and back."""

import struct
from decimal import ROUND_HALF_EVEN, Decimal

from open61850.data import (
    BitStringData,
    BoolData,
    FloatData,
    IECData,
    IntData,
    UIntData,
    decode_data_at,
    encode_data,
)

from gateway.iec61850.objects import DataObject, ObjectMap, Point
from groundwork.errors import InputError
from groundwork.messages import msg

BAD = Decimal("NaN")
GOOD_QUALITY = BitStringData(b"\x00\x00", 3)
INVALID_QUALITY = BitStringData(b"\x40\x00", 3)
TIME_QUALITY = 10
"""Ten bits of the fraction count, which is a millisecond."""
_OFF, _ON = 1, 2


def to_data(name: str, point: Point, value: int | float | Decimal) -> IECData:
    kind = point.attribute.type
    try:
        raw = (Decimal(value) - point.offset) / point.scale
        if kind == "FLOAT32" and raw.is_finite():
            # By way of the wire, so that it is what the other end will read.
            return decode_data_at(encode_data(FloatData(float(raw))))[0]
        whole = int(raw.to_integral_value(ROUND_HALF_EVEN))
        if kind == "BOOLEAN":
            return BoolData(bool(whole))
        if kind == "Dbpos":
            return BitStringData(bytes([(_ON if whole else _OFF) << 6]), 6)
        packed = struct.pack(">q" if kind == "INT64" else ">I" if point.unsigned else ">i", whole)
        return IntData(int.from_bytes(packed, signed=True))
    except (struct.error, ArithmeticError, ValueError):
        raise InputError(
            msg(
                "{name}: the value does not fit its attribute, a {type} of scale {scale}.",
                name=name,
                type=kind,
                scale=point.scale,
            )
        ) from None


def placed(object_map: ObjectMap, name: str, value: int | float | Decimal) -> tuple[DataObject, IECData]:
    """The object that a value is written to, and its data."""
    objects = object_map.objects_of(name)
    if len(objects) > 1:
        return objects[int(value) - 1], BoolData(True)
    return objects[0], to_data(name, object_map.points[name], value)


def raw_of(data: object) -> Decimal | None:
    """None if it is no number. A switch that is moving or faulty has no position, and is `BAD`."""
    if isinstance(data, FloatData):
        return Decimal(repr(data.value).removesuffix(".0"))
    if isinstance(data, BoolData | IntData | UIntData) and abs(data.value) < 2**64:
        return Decimal(data.value)
    if isinstance(data, BitStringData) and len(data.value) == 1:
        return {_OFF: Decimal(0), _ON: Decimal(1)}.get(data.value[0] >> 6, BAD)
    return None


def scaled(point: Point, raw: Decimal) -> Decimal:
    if not raw.is_finite():
        return BAD
    if point.unsigned and raw < 0:
        raw += 2**32
    return raw if point.scale == 1 and not point.offset else raw * point.scale + point.offset


def is_good(quality: object) -> bool:
    """A value that is invalid, questionable or marked as a test is no measurement."""
    if not isinstance(quality, BitStringData):
        return False
    bits = int.from_bytes(quality.value[:2].ljust(2, b"\0"))
    return not bits & 0b1100_0000_0001_0000
