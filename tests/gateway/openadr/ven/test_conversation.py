from itertools import pairwise

import pytest

from gateway.openadr import messages as m
from tests.gateway.openadr.ven.bench import Bench, ask, at, event, registered

OPENING = ["oadrCreatePartyRegistration", "oadrRegisterReport", "oadrRequestEvent"]


def names(sent):
    return [each.name for each in sent]


def gaps(times):
    return [round(later - earlier, 6) for earlier, later in pairwise(times)]


def test_it_registers_swaps_metadata_fetches_events_and_polls_as_asked_off_the_whole_second():
    bench = Bench(query_first=True, ven_id="given")
    sent = bench.run(31)
    assert names(sent) == ["oadrQueryRegistration", *OPENING, *["oadrPoll"] * 4]
    assert (sent[1].ven_id, sent[1].registration_id, sent[1].http_pull_model) == ("given", None, True)
    assert gaps(bench.times(m.Poll)) == [10, 10, 10]
    assert 0.1 <= bench.times(m.Poll)[0] <= 0.9


def test_it_empties_the_queue_at_once_but_does_not_spin_on_a_vtn_that_repeats_itself():
    bench = registered()
    repeat = m.DistributeEvent(response=m.EiResponse(), request_id="d", vtn_id="vtn")
    bench.script = lambda request: repeat if isinstance(request, m.Poll) else None
    bench.run(100)
    assert gaps(bench.times(m.Poll)) == [10, *[0] * 16, *[10] * 8]


@pytest.mark.parametrize("failure", [401, 403, 404, 500, 503, "down"])
def test_it_backs_off_by_doubling_with_jitter_and_recovers(failure):
    bench = registered()
    bench.script = lambda request: failure
    bench.run(155)
    waits = gaps(bench.times(m.Poll))[1:]
    for wait, plain in zip(waits, [1, 2, 4, 8, 16, 32, 32, 32], strict=True):
        assert 0 < abs(wait - plain) <= plain * 0.1
    bench.script = lambda request: None
    bench.run(220)
    assert gaps(bench.times(m.Poll))[-1] == 10
    assert bench.party.entries[-1].kind == "recovered"


@pytest.mark.parametrize(("failure", "sendings"), [(404, 1), (406, 1), (500, 6), (503, 11), ("down", 11)])
def test_an_answer_is_sent_again_only_where_that_can_help(failure, sendings):
    bench = registered()
    bench.script = lambda request: failure if isinstance(request, m.CreatedEvent) else None
    bench.distribute(event())
    bench.run(225)
    assert len(bench.times(m.CreatedEvent)) == sendings


@pytest.mark.parametrize("refusal", [m.EiResponse(code=463), m.EiResponse()])
def test_a_refused_ven_does_not_carry_on(refusal):
    bench = Bench()
    bench.script = lambda request: m.CreatedPartyRegistration(response=refusal, vtn_id="vtn")
    assert names(bench.run(20)) == ["oadrCreatePartyRegistration"] * 5


@pytest.mark.parametrize("code", [452, 463])
def test_a_vtn_that_forgot_it_gets_a_new_registration_ever_more_slowly(code):
    bench = registered()
    bench.script = lambda request: (
        m.Response(response=m.EiResponse(code=code)) if request.name == "oadrPoll" else None
    )
    sent = bench.run(30)
    assert names(sent) == ["oadrPoll", *[*OPENING, "oadrPoll"] * 4]
    assert (sent[1].ven_id, sent[1].registration_id) == (None, None)


def test_it_registers_again_on_request_with_both_ids():
    sent = registered().send(m.RequestReregistration(ven_id="V"))
    assert names(sent) == ["oadrResponse", *OPENING]
    assert (sent[0].ven_id, sent[1].ven_id, sent[1].registration_id) == ("V", "V", "reg")


def test_a_cancelled_ven_forgets_everything_then_returns_and_polls():
    bench = registered()
    bench.send(m.CreateReport(request_id="q", requests=(ask(),)))
    bench.distribute(event())
    [reply] = bench.send(m.CancelPartyRegistration(request_id="c", registration_id="reg"))
    assert (reply.response.request_id, reply.registration_id, reply.ven_id, bench.timeline()) == (
        "c",
        "reg",
        "V",
        [],
    )
    assert bench.run(39) == []
    sent = bench.run(131)
    assert names(sent) == [*OPENING, *["oadrPoll"] * 10]
    assert sent[0].registration_id is None


def test_it_leaves_and_stays_away_until_told():
    bench = registered()
    bench.controls.leave()
    assert names(bench.run(500)) == ["oadrCancelPartyRegistration"]
    bench.controls.register()
    assert names(bench.run(501)) == [*OPENING, "oadrPoll"]


@pytest.mark.parametrize(
    ("message", "name", "code"),
    [
        (m.RegisterReport(request_id="q"), "oadrRegisteredReport", 200),
        (m.RegisterReport(request_id="q", ven_id="v"), "oadrRegisteredReport", 452),
        (m.UpdateReport(request_id="q"), "oadrUpdatedReport", 452),
        (m.RequestReregistration(ven_id="W"), "oadrResponse", 452),
        (
            m.CancelPartyRegistration(request_id="q", registration_id="x"),
            "oadrCanceledPartyRegistration",
            452,
        ),
        (m.RequestEvent(request_id="q", ven_id="V"), "oadrResponse", 459),
    ],
)
def test_each_polled_message_gets_its_reply_and_the_ven_stays_registered(message, name, code):
    bench = registered()
    [reply] = bench.send(message)
    assert (reply.name, reply.response.code, reply.ven_id) == (name, code, "V")
    assert reply.response.request_id == getattr(message, "request_id", "")
    assert names(bench.run(21)) == ["oadrPoll"]


def test_a_push_ven_never_polls_and_answers_events_in_a_request_of_its_own():
    bench = Bench(push=True)
    distribution = m.DistributeEvent(request_id="d", vtn_id="vtn", events=(event(),))
    assert bench.ven.pushed(distribution, at(0)).response.code == 463
    sent = bench.run(100)
    assert (names(sent), sent[0].http_pull_model) == (OPENING, False)
    assert bench.ven.pushed(distribution, at(100)) is None
    assert bench.ven.pushed(m.CreateReport(request_id="q", requests=(ask(),)), at(100)).pending == ("r",)
    assert names(bench.run(130)) == ["oadrCreatedEvent", "oadrUpdateReport"]
