import math
from decimal import Decimal

import pytest
from open61850.data import BoolData, FloatData, StructureData
from open61850.mms.control import cancel_value, oper_value
from open61850.mms.pdu import ObjectName

from gateway.iec61850.errors import AccessRefused, Cause, ControlRefused
from groundwork.errors import InputError
from tests.gateway.iec61850.rig import START, Plant, Wire

MODELS = ["direct", "sbo", "direct-enhanced", "sbo-enhanced"]
CONTROL = ObjectName("GGIO1$CO$AnOut1", "PLANT1OTM")


def send(wire, service, kw=60_000.0, **options):
    """The AddCause, or None if it was taken."""
    build = cancel_value if service == "Cancel" else oper_value
    wire.client.operating, wire.client.cause = CONTROL, None
    data = build(StructureData([FloatData(kw)]), t=START, **options)
    try:
        wire.run(wire.client.write({ObjectName(f"{CONTROL.item}${service}", CONTROL.domain): data}))
    except AccessRefused:
        assert wire.client.cause is not None
    return wire.client.cause


@pytest.mark.parametrize("model", MODELS)
def test_the_client_operates_as_the_server_asks(model):
    wire = Wire(plant := Plant(model))
    wire.write(set_kw=Decimal("62000.5"), set_number=2**32 - 1)
    assert wire.client.terminated == model.endswith("enhanced")
    wire.write(set_order=2)
    with pytest.raises(ControlRefused, match=r"AddCause 4 \(invalid-position\) for PLANT1OTM/GGIO1.AnOut1"):
        wire.write(set_kw=100_001, set_number=7)
    wire.write(set_order=1)
    assert plant.taken == [{"set_kw": 62_000.5, "set_number": 2**32 - 1}, {"set_order": 2}, {"set_order": 1}]


def test_a_selection_belongs_to_one_client_and_one_value_for_a_while():
    plant = Plant("sbo-enhanced")
    one, other = Wire(plant), Wire(plant)
    assert send(one, "Oper") == Cause.NOT_SELECTED
    assert send(one, "SBOw") is None
    assert (send(other, "SBOw"), send(other, "Oper"), send(other, "Cancel")) == (19, 27, 27)
    assert send(one, "Oper", 61_000.0) == Cause.INCONSISTENT
    for end_it in (lambda: send(one, "Cancel"), lambda: plant.wait(31), one.server.close):
        assert send(one, "SBOw") is None
        end_it()
        assert send(one, "Oper") == Cause.NOT_SELECTED
    assert not plant.taken
    assert (send(other, "SBOw"), send(other, "Oper"), send(other, "Oper")) == (None, None, 18)
    assert plant.taken == [{"set_kw": 60_000}]


def test_what_must_not_move_the_plant():
    wire = Wire(plant := Plant())
    assert send(wire, "Oper", test=True) == Cause.BLOCKED_BY_MODE
    assert send(wire, "Oper", math.nan) == send(wire, "Oper", math.inf) == Cause.INCONSISTENT
    assert send(Wire(plant, may_write=False), "Oper") == Cause.NO_AUTHORITY
    wire.run(wire.client.write({ObjectName("GGIO1$CO$SPCSO2$Oper", "PLANT1OTM"): oper_value(False, t=START)}))
    for item, data, code in [
        ("GGIO1$CO$AnOut1$Oper", oper_value(60_000.0, t=START), 7),
        ("GGIO1$CO$AnOut1$Oper$ctlVal$f", FloatData(1.0), 3),
        ("MMXU1$MX$TotW$mag$f", FloatData(1.0), 3),
        ("GGIO1$CO$AnOut9$Oper", BoolData(True), 10),
    ]:
        with pytest.raises(AccessRefused, match=f"error {code} "):
            wire.run(wire.client.write({ObjectName(item, "PLANT1OTM"): data}))
    with pytest.raises(InputError, match="does not fit"):
        wire.write(set_kw=1, set_number=2**32)
    assert not plant.taken


def test_one_client_s_settings_do_not_go_with_another_s_control():
    plant = Plant()
    Wire(plant).write(set_number=5)
    Wire(plant).write(set_kw=1)
    assert plant.taken == [{"set_kw": 1}]
