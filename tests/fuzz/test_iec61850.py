"""Whatever comes, an end answers, refuses or hangs up."""

import contextlib

import pytest
from open61850 import ber
from open61850.mms import pdu

from gateway.iec61850.association import ServiceRefused
from gateway.iec61850.ied import MOST_VARIABLES
from gateway.iec61850.subscription import Subscription
from gateway.points import LinkDown, RequestFailed
from tests.gateway.iec61850.rig import Plant, Wire

TAGS = bytes.fromhex("80818283848586878a8c91a0a1a2a3a4301a02")


def converse(plant, **damage):
    wire = Wire(plant, **damage)
    with contextlib.closing(wire.server):
        subscription = Subscription(plant.map, ["kw", "closed"], 5, lambda: plant.now)
        wire.run(subscription.begin(wire.client))
        wire.run(subscription.interrogate(wire.client))
        wire.write(set_kw=1, set_number=2)
        plant.wait(5)
        wire.run(wire.reader.read(["kwh"]))
        subscription.take_reports(bool)
        wire.write(set_kw=200_000)


def reshaped(chance, data):
    """BER with one element changed, and every length right, so that the change gets past the decoder."""
    try:
        elements = [(each.tag, each.value) for each in ber.iter_tlvs(data)]
    except ber.BerError:
        elements = []
    if not elements:
        return chance.randbytes(chance.randrange(4))
    tag, value = elements.pop(place := chance.randrange(len(elements)))
    if ber.is_constructed(tag) and chance.random() < 0.9:
        new = [(tag, reshaped(chance, value))]
    else:
        odd = chance.choice([b"", b"\xff" * 9, b"\x7f" * 2000, value[:-1], chance.randbytes(len(value))])
        new = chance.choice(
            [[], [(tag, value)] * 2, [(chance.choice(TAGS), value)], [(tag, odd)], [(tag, odd)]]
        )
    return b"".join(ber.encode_tlv(*each) for each in [*elements[:place], *new, *elements[place:]])


def damaging(chance):
    turn = iter(range(chance.randrange(21), -1000, -1))

    def damage(data):
        if next(turn) or not data:
            return data
        length = int.from_bytes(data[2:4])
        if data[4:11] == b"\x02\xf0\x80" + pdu.SESSION_DATA and data[11] == 0x61 and chance.random() < 0.7:
            body = data[4:7] + pdu.wrap(reshaped(chance, pdu.unwrap(data[7:length])))
            return b"\x03\x00" + (len(body) + 4).to_bytes(2) + body + data[length:]
        place = chance.randrange(len(data))
        return data[:place] + chance.randbytes(chance.choice([0, 1, 1, 1, 3])) + data[place + 1 :]

    return damage


@pytest.mark.parametrize("way", ["up", "down"])
def test_damaged_messages_crash_neither_end(fuzz, way):
    def attempt(chance, note):
        plant = Plant("sbo-enhanced")
        for _ in range(10):
            # Undamaged, it ends with a setpoint that is refused.
            with pytest.raises(RequestFailed):
                converse(plant, **{way: damaging(chance)})
        Wire(plant).write(set_kw=3)
        assert plant.taken[-1] == {"set_kw": 3}

    fuzz(attempt, 10)


def test_deep_nesting_and_endless_fragments_end_the_connection():
    nested = b""
    for _ in range(5000):
        nested = ber.encode_tlv(0xA2, nested)
    wire = Wire(Plant())
    wire.client.frames.send(
        pdu.wrap(pdu.confirmed_request(1, ber.encode_tlv(0xA5, b"\xa0\0" + ber.encode_tlv(0xA0, nested))))
    )
    with pytest.raises(LinkDown, match="not IEC 61850"):
        wire.carry()
    wire = Wire(Plant())
    wire.server.receive((b"\x03\x00\x04\x00\x02\xf0\x00" + bytes(1017)) * 65)
    with pytest.raises(LinkDown, match="more than 65,000 bytes"):
        wire.carry()


def test_a_request_that_is_too_large_is_refused_and_the_connection_stays():
    wire, node = Wire(Plant()), pdu.ObjectName("MMXU1", "PLANT1OTM")
    with pytest.raises(ServiceRefused, match="resource"):
        wire.run(wire.client.read([node] * (MOST_VARIABLES + 1)))
    assert len(wire.run(wire.client.read([node] * MOST_VARIABLES))) == MOST_VARIABLES
