from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from tests.gateway.openadr.ven.bench import START, Bench, ask, registered, span


def create(bench, *requests, ven_id="V"):
    return bench.send(m.CreateReport(request_id="q", requests=requests, ven_id=ven_id))


def cancel(*names, follow=False):
    return m.CancelReport(request_id="c", report_request_ids=names, report_to_follow=follow)


def reports(sent):
    return [report for each in sent if isinstance(each, m.UpdateReport) for report in each.reports]


def rows(sent):
    return [
        [((i.start - START).total_seconds(), *(p.value for p in i.payloads)) for i in report.intervals]
        for report in reports(sent)
    ]


def test_the_metadata_keeps_to_the_standard_reports():
    [metadata] = [each for each in Bench().run(1) if isinstance(each, m.RegisterReport)]
    assert (metadata.ven_id, metadata.report_request_id) == ("V", None)
    assert [(r.name, r.report_request_id, [d.r_id for d in r.descriptions]) for r in metadata.reports] == [
        ("METADATA_TELEMETRY_USAGE", "0", ["load", "delivery"]),
        ("METADATA_TELEMETRY_STATUS", "0", ["status"]),
        ("METADATA_HISTORY_USAGE", "0", ["load"]),
    ]
    for report in metadata.reports:
        assert (report.start, report.intervals) == (None, ())
        assert all(each.sampling_rate.max_period <= report.duration for each in report.descriptions)


def test_a_request_inside_the_registration_reply_is_acknowledged_and_reported_as_average_kw():
    bench = Bench()
    asked = m.RegisteredReport(requests=(ask(back=120, window=(0, 0), points=("load", "delivery")),))
    bench.script = lambda request: asked if isinstance(request, m.RegisterReport) else None
    sent = bench.run(241)
    assert (sent[2].name, sent[2].pending) == ("oadrCreatedReport", ("r",))
    assert rows(sent) == [[(0, 30, 970), (60, 90, 910)], [(120, 150, 850), (180, 210, 790)]]
    first = reports(sent)[0]
    assert (first.start, first.duration, first.name) == (START, span(120), "TELEMETRY_USAGE")


def test_the_profile_decides_the_rid_the_unit_and_the_sign():
    points = [{"r_id": "x*", "measures": "load"}, {"r_id": "001", "measures": "load", "negate": True}]
    bench = registered(profile=LinkProfile(event={"unit": "MW"}, reports={"points": points}))
    create(bench, ask(points=("001",)))
    assert rows(bench.run(61)) == [[(0, Decimal("-0.03"))]]


@given(st.sampled_from([1, 15, 45, 60, 120]), st.integers(1, 3), st.integers(-50, 200), st.integers(2, 12))
def test_intervals_are_aligned_unbroken_on_time_and_fill_the_window(every, each, start, count):
    bench = registered()
    length = count * every + max(0, 11 - start)
    sent = create(bench, ask(every=every, back=every * each, window=(start, length)))
    sent += bench.run(start + length + 2 * every + 1)
    found = [row for report in rows(sent) for row in report]
    first = found[0][0]
    assert abs(first - max(start, 10)) <= every or (start <= first <= 10)
    assert found == [(t, Decimal(t + every / 2)) for t in range(int(first), start + length, every)]
    assert first % every == 0
    assert {len(report) for report in rows(sent)[:-1]} <= {each}
    for seconds, report in zip(bench.times(m.UpdateReport), rows(sent), strict=True):
        assert 0 <= seconds - (report[-1][0] + every) < 1
    assert bench.ven.reports.pending() == ()


def test_one_shots_come_at_once():
    bench = registered()
    bench.run(125)
    sent = create(bench, ask(back=0), ask("s", "status", back=0, points=("status",)))
    assert rows(sent)[0] == [(60, 90)]
    [interval] = reports(sent)[1].intervals
    assert (interval.duration, interval.payloads[0].status) == (
        None,
        m.ResourceStatus(online=True, manual_override=False),
    )
    assert reports(bench.run(400)) == []


@pytest.mark.parametrize(
    ("window", "starts"),
    [((60, 120), [60, 120]), ((90, 0), [120, 180, 240]), ((-9000, 0), [0, 60, 120, 180, 240])],
)
def test_history_is_sent_as_recorded(window, starts):
    bench = registered()
    bench.run(300)
    assert rows(create(bench, ask("h", "history", 0, 0, window))) == [[(t, t + 30) for t in starts]]


def test_what_was_not_measured_is_flagged():
    bench = registered()
    [before] = reports(create(bench, ask("h", "history", 0, 0, (-600, 60)), ask()))
    assert before.intervals[0].payloads[0].quality.startswith("Quality Bad")
    sent = bench.run(100)
    bench.resource.readable = False
    sent += bench.run(130)
    bench.resource.readable = True
    sent += bench.run(250)
    assert [r.intervals[0].payloads[0].quality[8:11] for r in reports(sent)] == ["Goo", "Bad", "Bad", "Goo"]


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (ask(specifier="nothing"), 452),
        (ask(points=("load", "volts")), 452),
        (ask(every=0), 454),
        (ask(every=120), 454),
        (ask(every=7200, back=7200), 454),
        (ask(back=10**6), 454),
        (ask(back=-60), 454),
        (ask(window=(-500, 60)), 454),
        (ask(specifier="history", every=0, back=0, window=(-(10**6), 10**6)), 454),
        (ask(specifier="history"), 454),
    ],
)
def test_a_request_beyond_the_metadata_is_refused(request_, code):
    [reply] = create(registered(), request_, ask("good"))
    assert (reply.response.code, reply.response.request_id, reply.pending) == (code, "q", ("good",))


def test_a_request_for_another_ven_is_refused():
    [reply] = create(registered(), ask(), ven_id="W")
    assert (reply.response.code, reply.pending) == (452, ())


def test_cancelling():
    bench = registered()
    create(bench, ask("a"), ask("b"), ask("c", back=600))
    [reply] = bench.send(cancel("a"))
    assert (reply.response.code, reply.response.request_id, reply.pending) == (200, "c", ("b", "c"))
    assert bench.send(cancel("a"))[0].response.code == 452
    bench.script = lambda request: (
        m.UpdatedReport(cancel=cancel("b")) if isinstance(request, m.UpdateReport) else None
    )
    assert [each.name for each in bench.run(65) if each.name != "oadrPoll"] == ["oadrUpdateReport"]
    bench.script = lambda request: None
    bench.send(cancel("c", follow=True))
    assert rows(bench.run(2000)) == [[(0, 30), (60, 90)]]


def test_metadata_on_request_ends_running_reports_but_not_periodic_metadata():
    bench = registered()
    create(bench, ask())
    created, metadata = create(bench, ask("m", m.METADATA, 0, 100, points=("0",)))
    assert (created.name, metadata.report_request_id, len(metadata.reports)) == ("oadrCreatedReport", "m", 3)
    assert [each.name for each in bench.run(230) if each.name != "oadrPoll"] == ["oadrRegisterReport"] * 2


def test_nothing_measured_during_an_outage_is_lost_and_polls_go_before_the_backlog():
    bench = registered()
    create(bench, ask())
    bench.script = lambda request: "down"
    bench.run(1000)
    bench.script = lambda request: None
    sent = bench.run(1201)
    assert sent[0].name == "oadrPoll"
    assert rows(sent) == [[(t, t + 30)] for t in range(0, 1200, 60)]
