from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from pymodbus.client import ModbusTcpClient

from gateway.modbus import RegisterMap, parse_address
from groundwork.errors import InputError


def one(order="big", **point):
    register_map = RegisterMap.model_validate({"word_order": order, "points": {"x": {"address": 7, **point}}})
    return register_map.spans(["x"])[0]


@given(st.sampled_from(["int32", "uint32", "int64"]), st.sampled_from(["big", "little"]), st.data())
def test_words_are_those_of_pymodbus(kind, order, data):
    value = data.draw(st.integers(0 if kind == "uint32" else -(2**31), 2**31 - 1))
    theirs = ModbusTcpClient.convert_to_registers(value, ModbusTcpClient.DATATYPE[kind.upper()], order)
    span = one(order, type=kind)
    assert span.encode({"x": value}) == theirs
    assert span.decode(theirs) == {"x": value}


@pytest.mark.parametrize(
    ("point", "value", "words"),
    [
        ({"type": "int32"}, 70_000, [0x0001, 0x1170]),
        ({"type": "int32", "word_order": "little"}, 70_000, [0x1170, 0x0001]),
        ({"type": "int16", "scale": 100}, -6200, [0xFFC2]),
        ({"type": "float32", "scale": 1000}, 62_100, [0x4278, 0x6666]),
        ({"scale": "0.1"}, Decimal("12.3"), [123]),
        ({"bit": 3, "scale": -1, "offset": 1}, 0, [8]),
    ],
)
def test_known_words(point, value, words):
    assert one(**point).encode({"x": value}) == words
    assert one(**point).decode(words) == {"x": value}


@pytest.mark.parametrize("value", [65536, -1, float("nan"), float("inf")])
def test_a_value_that_does_not_fit_is_never_wrapped(value):
    with pytest.raises(InputError, match="x: the value does not fit"):
        one().encode({"x": value})


def test_requests_split_at_gaps_and_never_inside_a_value():
    points = {f"p{n}": {"address": 2 * n, "type": "int32"} for n in range(70)} | {"far": {"address": 500}}
    spans = RegisterMap.model_validate({"points": points}).spans(points)
    assert [(span.address, span.count) for span in spans] == [(0, 122), (122, 18), (500, 1)]


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ({"a": {"address": 0, "type": "int32"}, "b": {"address": 1}}, "a and b both use input register 1"),
        ({"a": {"address": 0, "bit": 1}, "b": {"address": 0, "bit": 1}}, "both use"),
        ({"a": {"address": 65535, "type": "int32"}}, "past the last register"),
        ({"a": {"address": 0, "scale": 0}}, "scale cannot be 0"),
        ({"a": {"address": 0, "writable": True}}, "holding"),
    ],
)
def test_impossible_maps(points, cause):
    with pytest.raises(ValidationError, match=cause):
        RegisterMap.model_validate({"points": points})


def test_addresses():
    assert parse_address("１２７.0.0.1：8802", "--route") == ("127.0.0.1", 8802)
    assert str(parse_address("[::1]:502", "--route")) == "[::1]:502"
    for wrong in ("plant", "plant:0", "plant:65536", "a..b:1", "tcp://plant:502"):
        with pytest.raises(InputError, match="--route"):
            parse_address(wrong, "--route")
