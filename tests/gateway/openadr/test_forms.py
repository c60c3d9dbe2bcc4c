"""A message that is filled into a form is, byte for byte, the one that is written and validated whole."""

import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from gateway.openadr import messages as m
from gateway.openadr.codec import Codec, write
from gateway.openadr.errors import LocalError
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn.events import as_event
from gateway.orders import OrderBook

NOW = datetime(2026, 7, 21, tzinfo=UTC)
TEXTS = ["", "a", " b ", "<&>\"'", "]]>", "需要家 1", "{0}", "%s", "\ue000", "\r\n", "😀"]


def test_any_identifiers_give_the_bytes_of_the_whole_message():
    chance, codec = random.Random(1), Codec()
    for _ in range(300):
        request_id, ven_id, event_id, vtn_id = (chance.choice(TEXTS) for _ in range(4))
        book, start = OrderBook(), NOW + timedelta(hours=chance.randrange(2))
        kw = Decimal(chance.randrange(2))
        book.apply(book.issue(event_id, ven_id, start, start + timedelta(hours=1), kw, NOW))
        events = (as_event(book.find(event_id), LinkProfile(), NOW),) * chance.choice([0, 1, 1, 1, 2])
        code, description = chance.choice([200, 452]), chance.choice([None, None, "", "why"])
        response = m.EiResponse(code=code, description=description, request_id=request_id)
        for message in (
            m.Response(response=response, ven_id=chance.choice([None, ven_id])),
            m.UpdatedReport(response=response, ven_id=ven_id),
            m.DistributeEvent(response=response, request_id=event_id + "r", vtn_id=vtn_id, events=events),
        ):
            assert codec.encode(message) == write(message)
            codec.decode(write(message))


@pytest.mark.parametrize("ven_id", ["\x00", "\x1b", "\ud800", "\uffff"])
def test_an_identifier_that_xml_cannot_hold_is_refused_though_its_form_is_known(ven_id):
    codec = Codec()
    codec.encode(m.Response(ven_id="a"))
    with pytest.raises(LocalError):
        codec.encode(m.Response(ven_id=ven_id))
