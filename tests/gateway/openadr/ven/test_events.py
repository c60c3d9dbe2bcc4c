from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.resource import Stretch, flatten
from groundwork.errors import InputError
from tests.gateway.openadr.ven.bench import at, codec, event, registered, signal, span

PRICE = m.Unit(kind="currencyPerKWh", description="currencyPerKWh", units="JPY", scale="none")


def simple(*steps):
    return signal(*steps, name="SIMPLE", type="level", unit=None)


def test_an_answer_echoes_the_distribution_inside_and_nothing_outside():
    [reply] = registered().distribute(event(), event("big", 5000, kw=3000))
    assert (reply.response, reply.ven_id) == (m.EiResponse(), "V")
    assert [(r.request_id, r.code, r.opt_type, r.description) for r in reply.event_responses] == [
        ("d", 200, "optIn", None),
        ("d", 200, "optOut", "Too much."),
    ]


def test_issue_repeat_change_stale_and_cancel():
    bench = registered()
    for _ in range(2):
        assert bench.answers(event()) == [("e", 200, "optIn")]
    assert bench.answers(event(kw=300, modification_number=2)) == [("e", 200, "optIn")]
    assert bench.answers(event(modification_number=1, status="cancelled")) == [("e", 450, "optOut")]
    assert bench.timeline() == [(1000, 1600, 300)]
    assert bench.answers(event(modification_number=3, status="cancelled")) == [("e", 200, "optIn")]
    assert bench.timeline() == []
    assert bench.answers(event("unknown", status="cancelled")) == [("unknown", 200, "optIn")]


def test_rejecting_a_change_gives_up_the_event():
    bench = registered()
    bench.distribute(event())
    assert bench.answers(event(kw=3000, modification_number=1)) == [("e", 200, "optOut")]
    assert bench.timeline() == []


def test_an_event_marked_never_is_followed_in_silence_and_one_left_out_is_cancelled():
    bench = registered()
    assert bench.distribute(event(response_required="never")) == []
    assert bench.timeline() == [(1000, 1600, 100)]
    assert bench.distribute() == []
    assert bench.timeline() == []


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        (event("x", target=m.Target(ven_ids=("v",))), 462),
        (event("x", target=m.Target(group_ids=("g",))), 462),
        (event("x", market_context="http://shirei.example/Dispatch"), 462),
        (event("x", signals=(signal((600, 1)), signal((600, 1), name="BID_LOAD", type="setpoint"))), 460),
        (event("x", signals=(signal((600, 1), unit=m.Unit.energy()),)), 460),
        (event("x", signals=(signal((600, 1), unit=None),)), 460),
        (event("x", signals=(signal((599, 1)),)), 454),
        (event("x", signals=(simple((600, 4)),)), 454),
        (event("x", kw="NaN"), 454),
        (event("x", kw="1e38"), 454),
        (event("x", start=-700), 454),
        (event("x", seconds=-5), 454),
        (event("x", seconds=10**12), 454),
        (event("x", signals=(replace(signal(), intervals=(m.SignalInterval(values=(Decimal(1),)),)),)), 459),
        (event("x", signals=(replace(signal(), intervals=signal((1, 1), (599, 1)).intervals[::-1]),)), 450),
    ],
)
def test_a_bad_event_gets_its_code_and_its_neighbour_is_taken(bad, code):
    bench = registered()
    assert bench.answers(bad, event(start=2000)) == [("x", code, "optOut"), ("e", 200, "optIn")]
    assert bench.timeline() == [(2000, 2600, 100)]


@pytest.mark.parametrize(
    ("good", "timeline"),
    [
        (event(target=m.Target(ven_ids=("other",), resource_ids=("ven",))), [(1000, 1600, 100)]),
        (event(market_context="HTTP://Shirei.Example:80/%64ispatch"), [(1000, 1600, 100)]),
        (event(seconds=0), [(1000, None, 100)]),
        (event(test_event="yes", status="completed"), [(1000, 1600, 100)]),
        (event(signals=(signal((600, "0.25"), unit=m.Unit.power("M")),)), [(1000, 1600, 250)]),
        (event(signals=(simple((200, "1.0"), (200, 0), (200, 3)),)), [(1000, 1200, 250), (1400, 1600, 1000)]),
        (event(signals=(simple((600, 1)), signal((600, 7)))), [(1000, 1600, 7)]),
        (event(signals=(signal((600, 9), name="ELECTRICITY_PRICE", type="price", unit=PRICE),)), []),
    ],
)
def test_legal_events_are_understood(good, timeline):
    bench = registered()
    assert bench.answers(good) == [("e", 200, "optIn")]
    assert bench.timeline() == timeline


def test_the_profile_decides_the_signals_name_type_and_sign():
    wire = {"signal_name": "x-nw", "delta_type": "setpoint", "positive": "down"}
    bench = registered(profile=LinkProfile(event=wire))
    bench.distribute(event(signals=(signal((600, -40), name="x-nw", type="setpoint"),)))
    assert bench.resource.timeline == [Stretch(at(1000), at(1600), 40, "delta")]


def test_a_signal_for_another_device_class_does_not_apply():
    aimed = event(signals=(signal((600, 1), target=m.Target(device_classes=("Sauna",))),))
    assert registered(device_classes=["Storage"]).answers(aimed) == [("e", 462, "optOut")]
    assert registered(device_classes=["Sauna"]).answers(aimed) == [("e", 200, "optIn")]


def test_another_vtns_distribution_is_refused_whole_and_cancels_nothing():
    bench = registered()
    bench.distribute(event())
    [reply] = bench.distribute(vtn_id="VTN")
    assert (reply.response.code, reply.event_responses) == (452, None)
    assert bench.timeline() == [(1000, 1600, 100)]


def test_priority_decides_an_overlap_and_the_weaker_event_returns_after_it():
    bench = registered()
    bench.distribute(
        event("a", 1000, 900, 1, priority=0),
        event("b", 900, 400, 2, priority=2),
        event("c", 1100, 100, 3, priority=1),
    )
    assert bench.timeline() == [(900, 1100, 2), (1100, 1200, 3), (1200, 1300, 2), (1300, 1900, 1)]


@given(st.lists(st.tuples(st.integers(0, 20), st.none() | st.integers(1, 10)), max_size=6))
def test_the_timeline_holds_the_strongest_event_at_every_instant(spans):
    layers = [[Stretch(at(a), length and at(a + length), n, "delta")] for n, (a, length) in enumerate(spans)]
    timeline = flatten(layers)
    for now in map(at, range(32)):
        standing = [s.kw for [s] in layers if s.start <= now < (s.end or at(99))]
        assert [s.kw for s in timeline if s.start <= now < (s.end or at(99))] == standing[:1]


def test_a_random_start_is_kept_across_changes_and_a_cancellation_is_spread_too():
    starts, stops = set(), set()
    for seed in range(5):
        bench = registered(seed=seed)
        bench.distribute(event(start=20, spread=100))
        [(start, end, _)] = bench.timeline()
        assert (20 <= start <= 120, end - start) == (True, 600)
        bench.distribute(event(start=20, spread=100, kw=5, modification_number=1))
        assert bench.timeline() == [(start, end, 5)]
        bench.run(200)
        bench.distribute()
        stops.add(round(bench.timeline()[0][1] - bench.times(m.Poll)[-1]))
        starts.add(start)
    assert len(starts) > 2
    assert len(stops) > 2
    assert all(0 <= stop <= 100 for stop in stops)


def test_an_operator_opts_out_later_and_only_ei_opt_outlasts_a_change():
    bench = registered()
    bench.distribute(event())
    bench.controls.change_answer("e", "optOut")
    [later] = bench.run(11)
    assert (later.event_responses[0].opt_type, later.event_responses[0].request_id, bench.timeline()) == (
        "optOut",
        "d",
        [],
    )
    assert bench.answers(event(modification_number=1)) == [("e", 200, "optIn")]
    opt_id = bench.controls.opt_event("e", "optOut")
    [opt] = bench.run(21)
    assert (opt.event_id, opt.modification_number, opt.availability, opt.target.ven_ids) == (
        "e",
        1,
        None,
        ("V",),
    )
    assert bench.answers(event(modification_number=2)) == [("e", 200, "optOut")]
    with pytest.raises(InputError, match="cannot be cancelled"):
        bench.controls.cancel_opt(opt_id)


def test_an_opt_out_schedule_rejects_events_in_it_until_it_is_cancelled():
    bench = registered()
    opt_id = bench.controls.opt_periods(
        [m.Period(start=at(1500), duration=span(0), ramp_up=span(5))], "optOut"
    )
    assert bench.run(2)[0].availability == (m.Period(start=at(1500), duration=span(0)),)
    assert bench.answers(event(), event("early", 100)) == [("e", 200, "optOut"), ("early", 200, "optIn")]
    bench.controls.cancel_opt(opt_id)
    assert bench.run(12)[0].opt_id == opt_id
    assert bench.answers(event(modification_number=1)) == [("e", 200, "optIn")]


@pytest.mark.parametrize(
    "name", ["epri-ven-library/distribute_event_1event2signals", "epri-ven-library/distribute_event_active"]
)
def test_other_vtns_events_are_each_answered(samples, name):
    message = codec().decode((samples / "openadr" / f"{name}.xml").read_bytes()).message
    bench = registered(any_market_context=True)
    moved = [replace(e, target=m.Target(), period=replace(e.period, start=at(500))) for e in message.events]
    assert [answer[0] for answer in bench.answers(*moved)] == [e.event_id for e in message.events]
