from datetime import UTC, datetime
from decimal import Decimal

import pytest

from gateway.clock import run_virtual
from gateway.modbus import LinkDown, RegisterMap
from gateway.modbus.probe import survey
from gateway.points.probing import Known
from tests.gateway.modbus.device import OUTPUT, SETPOINT, Device

RATED = Known(Decimal(10_000))
SHOWN = Known(values={"output_kw": Decimal(6000)})


def probe(points, known=RATED, keys=None, **ways):
    register_map, device = RegisterMap.model_validate({"points": points, **(keys or {})}), Device(**ways)

    async def main(clock):
        async with device:
            return await survey(register_map, device.address, None, 1, known)

    found = run_virtual(main, datetime(2026, 7, 21, tzinfo=UTC))
    assert {function for _, function in device.requests} <= {1, 2, 3, 4}
    return found


def test_a_right_map_gets_no_hint():
    found = probe(
        {"setpoint_kw": SETPOINT, "output_kw": OUTPUT, "on_line": {"table": "discrete", "address": 0}}
    )
    assert (found.ok, found.notes) == (True, [])
    assert [point[1:5] for point in found.points] == [
        ("holding 100", "0258", 6000, ""),
        ("input 200", "0000 1770", 6000, ""),
        ("discrete 0", "1", 1, ""),
    ]


@pytest.mark.parametrize(
    ("change", "known", "hint"),
    [
        ({"word_order": "little"}, Known(), 'word_order = "big" would give 6,000'),
        (
            {"address": 230, "type": "float32"},
            Known(),
            'word_order = "little" and byte_order = "little" would give 6,000',
        ),
        (
            {"address": 230, "word_order": "little", "byte_order": "little"},
            RATED,
            'type = "float32" would give 6,000',
        ),
        ({"scale": 100}, RATED, "scale = 1 would give 6,000"),
        ({"scale": "0.001"}, RATED, "if that is wrong, scale = 1 would give 6,000"),
        ({"scale": -1}, RATED, "if that is wrong, scale = 1 would give 6,000"),
        ({"scale": "0.1"}, SHOWN, "scale = 1 would give 6,000"),
        ({"address": 201}, Known(), "(illegal address); address = 200 would give 6,000"),
        ({"address": 200, "type": "uint16"}, SHOWN, "address = 201 would give 6,000"),
        ({"address": 30201}, Known(), 'numbering = "modicon" would give 6,000'),
        ({"address": 30201, "scale": 100}, RATED, 'numbering = "modicon" would give 600,000'),
        ({"table": "holding"}, Known(), 'table = "input" would give 6,000'),
        ({"address": 7, "type": "uint16"}, SHOWN, "offset = -32768 would give 6,000"),
        ({"address": 8, "type": "int16"}, RATED, "pattern for no value"),
    ],
)
def test_hints(change, known, hint):
    found = probe({"output_kw": OUTPUT | change}, known, inputs={7: 38_768, 8: 0x8000})
    assert hint in found.points[0].hint
    assert found.ok == hint.startswith("if")


@pytest.mark.parametrize(
    ("ways", "note"),
    [
        ({"rtu": True}, 'framing = "rtu"'),
        ({"units": (255,)}, "unit_id = 255"),
        ({"settle_seconds": 2}, "connect_pause_seconds = 3"),
        ({"gap_seconds": 0.3}, "request_pause_seconds"),
        ({"most_registers": 2}, "most_registers"),
    ],
)
def test_it_finds_the_way_to_a_silent_device(ways, note):
    found = probe({"output_kw": OUTPUT, "on_line": {"address": 202}}, inputs={202: 1}, **ways)
    assert [point.value for point in found.points] == [6000, 1]
    assert note in found.notes[0]


def test_a_register_that_cannot_be_read_back_is_no_fault():
    found = probe({"setpoint_kw": SETPOINT, "output_kw": OUTPUT}, write_only=True)
    assert found.ok
    assert "can only be written" in found.points[0].hint


def test_one_lost_request_is_not_put_down_to_a_setting():
    found = probe({"output_kw": OUTPUT}, mishap=lambda _, number: "lose" if number == 1 else None)
    assert (found.ok, found.notes) == (True, [])


def test_a_dead_device():
    with pytest.raises(LinkDown, match="no answer within 1 s"):
        probe({"output_kw": OUTPUT}, units=())
