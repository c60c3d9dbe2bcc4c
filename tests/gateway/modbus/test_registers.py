import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from pymodbus.client import ModbusTcpClient

from gateway.line.maps import load_map
from gateway.modbus import RegisterMap, parse_address
from gateway.modbus.numbering import Numbering, as_numbered
from gateway.trip.messages import controller_map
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


@pytest.mark.parametrize(
    ("words", "byte", "wire"),
    [
        ("big", "big", "45BB8001"),
        ("little", "big", "800145BB"),
        ("big", "little", "BB450180"),
        ("little", "little", "0180BB45"),
    ],
)
def test_the_four_orders(words, byte, wire):
    span, registers = one(words, type="uint32", byte_order=byte), [int(wire[:4], 16), int(wire[4:], 16)]
    assert (span.encode({"x": 0x45BB8001}), span.decode(registers)) == (registers, {"x": 0x45BB8001})


@given(
    st.sampled_from(["holding", "input", "discrete", "coil"]),
    st.integers(0, 65535),
    st.sampled_from(get_args(Numbering)),
)
def test_a_number_as_the_manual_gives_it_comes_back_to_the_wire(table, address, numbering):
    point = {"table": table, "address": as_numbered(table, address, numbering)}
    assert RegisterMap(numbering=numbering, points={"x": point}).points["x"].address == address


def test_codes_keep_the_real_one_for_the_wire_log():
    register_map = RegisterMap(points={"x": {"address": 0, "codes": {"on": [4, 5]}}})
    [span] = register_map.spans(["x"])
    assert [span.decode([code])["x"] for code in (0, 1, 4, 5)] == [0, 0, 1, 1]
    assert register_map.describe(span.decode([5])) == "input 0: 0005  x = 1"
    assert [span.encode({"x": on}) for on in (0, 1)] == [[0], [4]]


def test_patterns_for_no_value():
    points = {
        "x": {"address": 0, "type": "int16", "scale": 10, "no_value": [0xFFFE, -9999]},
        "y": {"address": 1, "type": "float32", "no_value": "-999.9"},
    }
    register_map = RegisterMap(points=points)
    assert register_map.no_values("x") == (-20, -99_990, -327_680, 327_670)
    assert register_map.no_values("y") == (Decimal("-999.9"),)


@pytest.mark.parametrize(
    ("keys", "point", "cause"),
    [
        ({}, {"address": 400_101}, 'numbering = "modicon"'),
        ({}, {"address": 40_101, "writable": True}, 'numbering = "modicon"'),
        ({"numbering": "modicon"}, {"address": 20_001}, "not a Modicon number"),
        ({"numbering": "modicon"}, {"address": 40_000}, "not a Modicon number"),
        ({"numbering": "modicon"}, {"address": 30_001, "table": "holding"}, 'means table = "input"'),
        ({"numbering": "from-1"}, {"address": 0}, "1 or more"),
        ({"framing": "rtu"}, {"address": 0, "unit_id": 0}, "every device on the bus"),
        ({"most_registers": 1}, {"address": 0, "type": "int32"}, "longer than most_registers"),
        ({}, {"address": 0, "table": "coil", "type": "int32"}, "one bit"),
        ({}, {"address": 0, "codes": {"running": 1}}, "It may have: off, on"),
        ({}, {"address": 0, "codes": {"on": 1, "off": 1}}, "twice"),
        ({}, {"address": 0, "codes": {"on": 65_536}}, "never hold 65536"),
        ({}, {"address": 0, "type": "float32", "no_value": "1e39"}, "never hold"),
    ],
)
def test_impossible_settings(keys, point, cause):
    with pytest.raises(ValidationError, match=cause):
        RegisterMap.model_validate({**keys, "points": {"x": point}})


@pytest.mark.parametrize(("page", "load"), [("modbus.md", load_map), ("n-1.md", controller_map)])
def test_the_manuals_maps_load(tmp_path, page, load):
    text = (Path(__file__).parents[3] / "docs" / page).read_text(encoding="utf-8")
    [block] = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    (tmp_path / "map.toml").write_text(block, encoding="utf-8")
    assert list(load(tmp_path / "map.toml").points) == list(tomllib.loads(block)["points"])
