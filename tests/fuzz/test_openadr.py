"""Mutated messages, most of them valid against the schema, through both ends' logic."""

import contextlib
from dataclasses import replace
from decimal import Decimal

import pytest

from conformance.lint import lint_file
from emulators.aggregator import Aggregator
from emulators.aggregator.settings import BUNDLED
from emulators.ven.running import DeviceResource
from gateway.facts import Reading
from gateway.openadr import messages as m
from gateway.openadr.errors import HttpRefusal, LocalError
from gateway.openadr.profile import LinkProfile
from gateway.openadr.signatures import Signer
from gateway.openadr.vtn import opts, reports
from gateway.openadr.vtn.core import Core
from gateway.openadr.vtn.endpoint import Endpoint
from gateway.orders import OrderBook
from groundwork.errors import InputError
from market import metering
from shirei.links.table import log_format
from tests.fuzz.mutations import mutate_bytes, mutate_xml
from tests.gateway.openadr.ven import bench
from tests.gateway.openadr.vtn.rig import CODEC, MINUTE, START, answer, metadata, point, update
from tests.gateway.openadr.wire.test_codec import EVERY_MESSAGE, OPT, PERIOD, REQUEST

LOG = log_format()
PROFILE = LinkProfile()
OFFER = m.RegisterReport(
    request_id="c",
    reports=(
        metadata(point("load"), point("delivery", m.Unit.energy())),
        metadata(point("load"), name="HISTORY_USAGE", specifier_id="history"),
    ),
)
ASKED = replace(REQUEST, report_request_id="report-20260721T000000-1", specifier_id="usage")
TO_THE_VTN = (
    OFFER,
    update(ASKED, ven_id="v", load=1, delivery=2),
    answer("e", 0, ven_id="v"),
    replace(OPT, availability=(PERIOD,)),
    replace(OPT, event_id="e", modification_number=0),
)


def test_the_vtn_answers_validly_and_can_store_and_meter_what_it_took(fuzz, lab_certs):
    centre = lab_certs.centre("ecc")
    taken, signer = [], Signer.from_files(centre.certificate, centre.key)

    def attempt(chance, note):
        book = OrderBook()
        book.apply(book.issue("e", "v", START, START + MINUTE, Decimal(1), START))
        core = Core(PROFILE, book)
        endpoint, turn = Endpoint(core, signer), core.turn("v", START)
        core.handle(turn, m.CreatePartyRegistration(request_id="r"))
        core.handle(turn, OFFER)
        for _ in range(4):
            message = chance.choice(chance.choice((TO_THE_VTN, TO_THE_VTN, EVERY_MESSAGE)))
            data = mutate_xml(chance, note, CODEC.encode(message))
            with contextlib.suppress(HttpRefusal):
                endpoint.answer(turn, b"", message.service, data)
                taken.append(message)
        with contextlib.suppress(InputError):
            reports.ask_once(turn, "HISTORY_USAGE", START - MINUTE, 60)
        opts.opted_out(turn.session, START)
        for _ in range(3):
            CODEC.encode(core.handle(turn, m.Poll(ven_id="v")))
        meter = metering.Point()
        for fact in turn.facts:
            row = fact.to_row()
            assert type(fact).from_row(row.data, row.body) == fact
            LOG.line(fact)
            if isinstance(fact, Reading):
                meter.add(fact)
        metering.meter([meter])

    fuzz(attempt, 150)
    assert len(taken) > 200


TO_THE_VEN = (
    m.DistributeEvent(
        request_id="d",
        vtn_id="vtn",
        events=(bench.event(start=20, seconds=60, spread=5), bench.event("f", start=50, priority=1)),
    ),
    m.DistributeEvent(request_id="d", vtn_id="vtn", events=(bench.event(start=0, modification_number=1),)),
    m.CreateReport(request_id="c", requests=(bench.ask(window=(0, 600)),)),
    m.CreateReport(request_id="c", requests=(bench.ask("h", "history", back=0, window=(-600, 600)),)),
    m.CreatedPartyRegistration(registration_id="reg", ven_id="V", vtn_id="vtn", poll_period=bench.span(10)),
)


def test_the_ven_answers_validly_and_goes_on(fuzz):
    def attempt(chance, note):
        ven = bench.Bench(resource=DeviceResource(Aggregator(BUNDLED, START), START))

        def script(request):
            if not isinstance(request, m.Poll) and chance.random() < 0.8:
                return None
            reply = ven._ordinary(request)
            if isinstance(request, m.Poll):
                reply = chance.choice(chance.choice((TO_THE_VEN, TO_THE_VEN, EVERY_MESSAGE)))
            with contextlib.suppress(HttpRefusal, LocalError):
                if len(ven.log) < 16:
                    reply = CODEC.decode(mutate_xml(chance, note, CODEC.encode(reply))).message
                    CODEC.encode(reply)  # as the bench will
                    return reply
            return None

        ven.script = script
        ven.run(130)

    fuzz(attempt, 40)


@pytest.mark.parametrize("mutate", [mutate_xml, mutate_bytes])
def test_lint_gives_a_verdict_or_a_refusal(fuzz, tmp_path, mutate):
    def attempt(chance, note):
        message = chance.choice((*TO_THE_VTN, *TO_THE_VEN, *EVERY_MESSAGE))
        (tmp_path / "a.xml").write_bytes(mutate(chance, note, CODEC.encode(message)))
        with contextlib.suppress(InputError):
            assert lint_file(tmp_path / "a.xml", PROFILE).verdict != "error"

    fuzz(attempt, 100)


@pytest.mark.parametrize("number", ["1E+999999999", "1E-999999999"])
def test_a_vast_exponent_is_not_written_out(number):
    assert f">{number}<".encode() in CODEC.encode(update(ASKED, load=number))
