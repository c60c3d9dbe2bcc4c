import math
from datetime import timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from open61850.data import BitStringData, BoolData, UIntData
from open61850.mms.pdu import ObjectName

from gateway.iec61850 import reports
from gateway.iec61850.errors import AccessRefused
from gateway.iec61850.subscription import Subscription, Taken
from gateway.iec61850.values import is_good
from tests.gateway.iec61850.rig import START, Plant, Wire

NAMES = ["kw", "closed", "kwh"]


def subscribe(plant, subscription=None, behind=0):
    subscription = subscription or Subscription(
        plant.map, NAMES, 5, lambda: plant.now + timedelta(seconds=behind)
    )
    subscription.connection_ended()
    wire = Wire(plant)
    wire.run(subscription.begin(wire.client))
    return wire, subscription, wire.run(subscription.interrogate(wire.client))


def seconds(subscription):
    return [((at - START).total_seconds(), values["kwh"]) for at, values in subscription.take_reports(bool)]


def set_block(wire, **values):
    wire.run(wire.client.write({ObjectName(f"LLN0$RP$plain${k}", "PLANT1OTM"): v for k, v in values.items()}))


@given(st.lists(st.tuples(*[st.integers(0, 30)] * 3), min_size=1, max_size=3))
def test_a_buffered_report_resumes_with_no_gap_and_no_repeat(breaks):
    wire, subscription, _ = subscribe(plant := Plant())
    for heard, lost_on_the_way, unconnected in breaks:
        plant.wait(heard)
        wire.carry()
        plant.wait(lost_on_the_way)
        wire.server.outgoing(plant.now)
        wire.server.close()
        plant.wait(unconnected)
        wire, *_ = subscribe(plant, subscription)
    assert seconds(subscription) == [(s, s) for s in range(5, sum(map(sum, breaks)) + 1, 5)]


def test_reports_are_dated_by_our_clock_however_wrong_the_plant_s_is():
    wire, subscription, _ = subscribe(plant := Plant(), behind=3600)
    plant.wait(10)
    wire.carry()
    assert seconds(subscription) == [(3605, 5), (3610, 10)]


def test_an_old_interrogation_in_the_buffer_is_not_the_present():
    wire, *_ = subscribe(plant := Plant())
    wire.server.close()
    plant.wait(60)
    plant.values["kw"] = 70_000
    _, subscription, present = subscribe(plant)
    assert present["kw"] == 70_000
    assert seconds(subscription) == [(s, s) for s in range(5, 61, 5)]


def test_a_full_buffer_loses_its_oldest(monkeypatch):
    monkeypatch.setattr(reports, "MOST_ENTRIES", 4)
    wire, subscription, _ = subscribe(plant := Plant())
    wire.server.close()
    plant.wait(50)
    subscribe(plant, subscription)
    assert seconds(subscription) == [(s, s) for s in (35, 40, 45, 50)]


def test_each_block_serves_one_client():
    plant = Plant()
    subscribe(plant), subscribe(plant)
    with pytest.raises(Taken, match=r"LLN0\.BR\.first"):
        subscribe(plant)
    one, other = Wire(plant), Wire(plant)
    set_block(one, Resv=BoolData(True))
    with pytest.raises(AccessRefused, match="temporarily"):
        set_block(other, RptEna=BoolData(True))
    with pytest.raises(AccessRefused, match="value-invalid"):
        set_block(one, IntgPd=UIntData(1))
    set_block(one, RptEna=BoolData(True))
    with pytest.raises(AccessRefused, match="temporarily"):
        set_block(one, IntgPd=UIntData(1000))


def test_a_change_is_reported_alone_with_its_quality_and_time():
    wire, heard = Wire(plant := Plant()), []
    wire.client.on_report = heard.append
    set_block(wire, IntgPd=UIntData(0), RptEna=BoolData(True))
    plant.read = lambda: plant.values | {"kwh": 0}
    plant.wait(1)
    plant.values["closed"] = 0
    plant.wait(1)
    plant.values["kw"] = math.nan
    plant.wait(1)
    wire.carry()
    [[breaker], [output]] = (report.entries for report in heard)
    assert (breaker.index, breaker.reason.data_change, breaker.value.members[0]) == (
        1,
        True,
        BitStringData(b"\x40", 6),
    )
    assert breaker.value.members[2].value == START + timedelta(seconds=1.5)
    assert (output.index, output.reason.quality_change, output.reason.data_change) == (0, True, False)
    values = wire.run(wire.reader.read(NAMES))
    assert (values["kw"].is_nan(), values["closed"]) == (True, Decimal(0))


@pytest.mark.parametrize(
    ("bits", "good"), [("0000", True), ("0020", True), ("4000", False), ("c000", False), ("0010", False)]
)
def test_invalid_questionable_and_test_values_are_bad(bits, good):
    assert is_good(BitStringData(bytes.fromhex(bits), 3)) == good


def test_ending_a_subscription_leaves_the_block_as_it_was_found():
    wire, subscription, _ = subscribe(plant := Plant())
    wire.run(subscription.end(wire.client))
    for name in ("RptEna", "TrgOps", "OptFlds", "IntgPd"):
        used, other = (ObjectName(f"LLN0$BR${block}${name}", "PLANT1OTM") for block in ("first", "second"))
        assert plant.ied.model.node(used).value == plant.ied.model.node(other).value
    assert plant.ied.deadline is None
