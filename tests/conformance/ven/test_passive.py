"""The passive checks that no fault of the catalogue trips, and their limits, on made-up traffic."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from conformance.passive.catalogue import FOR_A_FILE, FOR_A_VEN
from conformance.passive.traffic import Captured, Handshake, Http, Traffic
from conformance.trial import Trial
from gateway.openadr import codec
from gateway.openadr import messages as m
from tests.conformance.ven.devices import PROFILE, faults, seconds
from tests.conformance.ven.test_lint import (
    EVENT,
    FIRST,
    HOUR,
    NOW,
    SECOND,
    STEP,
    USAGE,
    VALUE,
    data,
    events,
    metadata,
    request,
    signal,
)

pytestmark = pytest.mark.proof

CHECKS = {check.id: check for check in (*FOR_A_VEN, *FOR_A_FILE)}
POLL = m.Poll(ven_id="v")
HEADERS = {"host": "a", "content-length": "1", "content-type": "application/xml"}
POST = "POST /OpenADR2/Simple/2.0b/OadrPoll HTTP/1.1"


def ven(message, after=None, **facts):
    seen = Captured.parse(message if isinstance(message, bytes) else codec.write(message), PROFILE.codec())
    return replace(seen, at=None if after is None else NOW + seconds(after), **facts)


def vtn(message, **facts):
    return ven(message, from_ven=False, **facts)


def posted(message=POLL, first_line=POST, **headers):
    return ven(message, http=Http(first_line, HEADERS | headers, ""))


def found(check_id, traffic):
    CHECKS[check_id].judge_all(trial := Trial(), Traffic(PROFILE, traffic))
    assert trial.observations
    return faults(trial)


def status(interval, **states):
    payload = m.ReportPayload(r_id="0", status=m.ResourceStatus(online=True, manual_override=False, **states))
    return replace(interval, payloads=(payload,))


def asked_and_sent(**changes):
    return [ven(metadata()), vtn(request()), ven(data(**changes))]


UNPLACED = m.ReportInterval(payloads=(VALUE,))
REGISTRATION = m.CreatePartyRegistration(request_id="1", http_pull_model=True)
CAPACITY = m.ControlState(current=Decimal(1))


@pytest.mark.parametrize(
    ("check_id", "traffic", "rule", "level"),
    [
        (
            "xml.schema",
            [ven(b'<venID xmlns="http://docs.oasis-open.org/ns/energyinterop/201110"/>')],
            "XSD",
            "must",
        ),
        ("http.headers", [posted(host="")], 53, "must"),
        ("http.headers", [posted(accept="text/html")], "section 9.1", "should"),
        ("http.address", [posted(first_line=POST.replace("POST", "PUT"))], 511, "must"),
        ("http.address", [posted(first_line=POST.replace("/Simple", ""))], 511, "must"),
        ("signature.sent", [ven(replace(REGISTRATION, xml_signature=True))], 514, "must"),
        ("signature.sent", [ven(b"<"), ven(replace(REGISTRATION, xml_signature=True))], 514, "must"),
        ("registration.request", [posted(replace(REGISTRATION, transport_name="xmpp"))], 507, "must"),
        (
            "metadata.subject",
            [ven(metadata(descriptions=(replace(USAGE, subject=m.Target()),)))],
            307,
            "must",
        ),
        ("data.content", [ven(m.UpdateReport(request_id="1", reports=()))], 313, "should"),
        ("data.content", [ven(data(name=None))], 313, "must"),
        ("data.start", [ven(data(start=None))], 314, "must"),
        ("data.duration", [ven(data(intervals=(UNPLACED, UNPLACED)))], 315, "must"),
        (
            "data.status",
            [
                ven(
                    data(
                        name="TELEMETRY_STATUS", intervals=(status(FIRST), status(SECOND, capacity=CAPACITY))
                    )
                )
            ],
            334,
            "must",
        ),
        ("data.as-requested", asked_and_sent(specifier_id="other"), 300, "must"),
        ("data.as-requested", asked_and_sent(name="HISTORY_USAGE"), 313, "must"),
        ("data.as-requested", asked_and_sent(intervals=()), 300, "must"),
        ("data.kind", asked_and_sent(intervals=(replace(FIRST, duration=None),)), 342, "should"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_trips_its_check(check_id, traffic, rule, level):
    assert found(check_id, traffic) == {(rule, level)}


def test_a_weak_key_is_found():
    key, name = rsa.generate_private_key(65537, 1024), x509.Name.from_rfc4514_string("CN=weak")
    dates = NOW, datetime.now(UTC) + timedelta(days=1)
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, *dates).sign(key, hashes.SHA256())
    handshake = Handshake("TLSv1.2", "", None, certificate.public_bytes(serialization.Encoding.DER))
    assert found("tls.offer", [ven(POLL, handshake=handshake)]) == {(68, "must")}


def idle_polls(gap):
    polls = [ven(POLL, after=n * gap) for n in range(4)]
    return [each for poll in polls for each in (poll, vtn(m.Response(), answers=poll))]


def fetches_events_after(polls):
    asking = ven(m.CreatePartyRegistration(request_id="r", transport_name="simpleHttp", http_pull_model=True))
    accepted = vtn(m.CreatedPartyRegistration(vtn_id="t", ven_id="v", registration_id="g"), answers=asking)
    return [asking, accepted, *idle_polls(1)[: 2 * polls], ven(m.RequestEvent(request_id="e", ven_id="v"))]


def second_interval_after(gap):
    return [ven(data(intervals=(FIRST, replace(SECOND, start=NOW + seconds(gap)))))]


def duration_off_by(excess):
    """Durations are whole, so the fraction is in a start."""
    second = replace(SECOND, start=SECOND.start - seconds(excess))
    return [ven(data(duration=2 * HOUR, intervals=(FIRST, second)))]


def value_of(name, kind, **changes):
    return lambda value: [
        ven(
            signal(name=name, type=kind, intervals=(replace(STEP, values=(Decimal(str(value)),)),), **changes)
        )
    ]


SHARE, CAPACITY_SHARE = (
    value_of("CHARGE_STATE", "multiplier"),
    value_of("LOAD_CONTROL", "x-loadControlCapacity"),
)
LEVEL = value_of("LOAD_DISPATCH", "level", unit=m.Unit.power())


def made_before_its_end(by):
    return [ven(data(created_at=NOW + 2 * HOUR - seconds(by)))]


def clock_ahead(by):
    return [ven(data(created_at=NOW + seconds(by)), after=0)]


@pytest.mark.parametrize(
    ("check_id", "traffic", "inside", "outside", "rule", "level"),
    [
        ("poll.rate", idle_polls, 0.7, 0.69, 500, "should"),
        ("opening.events", fetches_events_after, 3, 4, 405, "must"),
        ("clock.near", clock_ahead, 60, 61, 114, "must"),
        ("clock.near", clock_ahead, -60, -61, 114, "must"),
        ("metadata.duration", lambda s: [ven(metadata(duration=seconds(s)))], 3600, 3599, 312, "must"),
        ("data.start", second_interval_after, 0, -1, 314, "must"),
        ("data.duration", duration_off_by, 1, 1.02, 315, "must"),
        ("data.duration", duration_off_by, -1, -1.02, 315, "must"),
        ("data.ended", made_before_its_end, 2, 2.04, 315, "must"),
        (
            "data.regular",
            lambda s: [vtn(request()), ven(data(), 0), ven(data(), s)],
            5401,
            5402,
            346,
            "should",
        ),
        ("distribution.signals", SHARE, 0, -0.01, 104, "must"),
        ("distribution.signals", SHARE, 1, 1.01, 104, "must"),
        ("distribution.signals", CAPACITY_SHARE, 0, -0.01, 104, "must"),
        ("distribution.signals", CAPACITY_SHARE, 1, 1.01, 104, "must"),
        ("distribution.signals", LEVEL, -10, -11, 104, "must"),
        ("distribution.signals", LEVEL, 10, 11, 104, "must"),
        ("distribution.signals", value_of("SIMPLE", "level"), 3, 4, 9, "must"),
        ("distribution.signals", value_of("SIMPLE", "level"), 0, -1, 9, "must"),
    ],
    ids=lambda value: str(value) if isinstance(value, str | int | float) else "",
)
def test_a_limit_lies_between_two_messages(check_id, traffic, inside, outside, rule, level):
    assert (found(check_id, traffic(inside)), found(check_id, traffic(outside))) == (set(), {(rule, level)})


def test_a_request_inside_an_acknowledgement_excuses_only_the_echo_of_its_own_reply():
    inside = vtn(m.RegisteredReport(requests=request().requests))
    own = m.EiResponse(request_id="its-own")
    cancel = vtn(m.CancelReport(request_id="c", report_request_ids=("r",)))
    created, cancelled = ven(m.CreatedReport(response=own)), ven(m.CanceledReport(response=own))
    echoed = ven(m.CreatedReport(response=m.EiResponse(request_id=request().request_id)))
    assert found("ids.report-replies", [inside, vtn(request()), created, echoed]) == set()
    assert found("ids.report-replies", [inside, cancel, cancelled]) == {(303, "must")}


def test_a_forecast_may_end_after_it_was_made():
    report = data(name="x-FORECAST", created_at=NOW)
    assert found("data.ended", [ven(report), ven(data())]) == set()


def delivery(number):
    return [vtn(events(replace(EVENT, modification_number=number), request_id=f"d{number}"))]


def answer(number, echo, *, lost=False):
    response = m.EventResponse(request_id=echo, event_id="e", modification_number=number, opt_type="optIn")
    seen = ven(m.CreatedEvent(event_responses=(response,), ven_id="v"))
    return [seen, vtn(b"<html/>" if lost else m.Response(), answers=seen)]


@pytest.mark.parametrize(
    ("steps", "wrong"),
    [
        ([delivery(0), answer(0, "d0"), delivery(1), answer(0, "d0")], True),
        ([delivery(0), answer(0, "d0"), delivery(1), answer(1, "d0")], True),
        ([delivery(0), answer(0, "d0"), delivery(1), answer(0, "d1")], True),
        ([delivery(0), delivery(1), answer(0, "d0")], False),
        ([delivery(0), answer(0, "d0", lost=True), delivery(1), answer(0, "d0")], False),
        ([delivery(0), answer(0, "d0"), delivery(1), answer(0, "d0"), answer(1, "d1")], False),
    ],
    ids=["stale", "stale-request-id", "stale-number", "late", "retried", "doubled"],
)
def test_a_stale_answer_is_told_from_a_late_one(steps, wrong):
    traffic = [seen for step in steps for seen in step]
    assert found("ids.event-answers", traffic) == ({(42, "must")} if wrong else set())
