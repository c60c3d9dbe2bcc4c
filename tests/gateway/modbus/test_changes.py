"""Converting only what changed gives what converting everything gives."""

import random

import pytest

from gateway.modbus.changes import Decoder, Encoder
from gateway.modbus.point import UnlistedCode
from gateway.modbus.registers import RegisterMap
from groundwork.errors import InputError

APART = {
    "a": {"address": 0, "type": "int32", "scale": "0.5"},
    "b": {"address": 2},
    "c": {"address": 3, "type": "float32", "word_order": "little"},
}
SHARING = APART | {"d": {"address": 5, "bit": 0}, "e": {"address": 5, "bit": 3}}


def span_of(points):
    [span] = RegisterMap(points=points).spans(points)
    return span


@pytest.mark.parametrize("points", [APART, SHARING])
def test_any_run_of_values(points):
    chance, span = random.Random(1), span_of(points)
    encoder, decoder, values = Encoder(span), Decoder(span), {}
    for _ in range(300):
        values |= {name: chance.choice([None, 0, 1, 2, 65_535]) for name in chance.sample(list(points), 2)}
        words = encoder.encode(values)
        assert words == span.encode(values)
        assert decoder.decode(words) == span.decode(words)


def test_a_failure_leaves_nothing_half_converted():
    span = span_of(
        {"a": {"address": 0}, "b": {"address": 1, "codes": {"off": 0, "on": 1}}, "c": {"address": 2}}
    )
    encoder, decoder = Encoder(span), Decoder(span)
    good = {"a": 1, "b": 1, "c": 1}
    assert decoder.decode(encoder.encode(good)) == good
    with pytest.raises(InputError):
        encoder.encode(good | {"a": 2, "c": -1})
    with pytest.raises(UnlistedCode):
        decoder.decode([2, 7, 1])
    assert encoder.encode(good) == [1, 1, 1]
    assert decoder.decode([1, 1, 1]) == good
