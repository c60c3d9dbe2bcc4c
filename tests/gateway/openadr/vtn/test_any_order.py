"""Any valid messages, in any order."""

from dataclasses import replace
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn.core import Core
from gateway.openadr.vtn.facts import LASTING, ReportTaken
from gateway.orders import OrderBook, OrderDelivered
from tests.gateway.openadr.vtn.rig import CODEC, MINUTE, START, answer, metadata, point, update
from tests.gateway.openadr.wire.test_codec import EVERY_MESSAGE, REQUEST

REGISTER = m.CreatePartyRegistration(request_id="r")
OFFER = m.RegisterReport(request_id="c", reports=(metadata(point("load")),))
FIRST_REQUEST = replace(REQUEST, report_request_id="report-20260721T000000-1", specifier_id="usage")
LIKELY = (
    REGISTER,
    OFFER,
    m.Poll(ven_id="v"),
    answer("e", 0, ven_id="v"),
    update(FIRST_REQUEST, ven_id="v", load=1),
)
KEPT = (
    "registration",
    "points",
    "meters",
    "requests",
    "ended_requests",
    "recent_reports",
    "opts",
    "schedules",
    "orders_told",
)


@given(st.lists(st.sampled_from(EVERY_MESSAGE) | st.sampled_from(LIKELY), min_size=20, max_size=40))
def test_each_gets_a_valid_reply_and_the_stored_facts_rebuild_the_state(messages):
    book = OrderBook()
    core, restarted, facts = Core(LinkProfile(), book), Core(LinkProfile(), OrderBook()), []
    book.apply(book.issue("e", "v", START, START + MINUTE, Decimal(1), START))
    for message in (REGISTER, OFFER, *messages):
        turn = core.turn("v", START)
        CODEC.encode(core.handle(turn, message))
        facts += [fact for fact in turn.facts if isinstance(fact, (*LASTING, ReportTaken, OrderDelivered))]
    restarted.resume(type(fact).from_row(fact.to_row().data, None) for fact in facts)
    for name in KEPT:
        assert getattr(restarted.session("v"), name) == getattr(core.session("v"), name)
