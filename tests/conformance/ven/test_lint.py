import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from conformance.lint import lint_file
from conformance.passive.catalogue import FOR_A_FILE, FOR_A_VEN
from conformance.passive.traffic import Captured, Traffic
from conformance.trial import Trial, Unjudged
from gateway.openadr import codec
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile

PROFILE = LinkProfile()
NOW, HOUR = datetime(2026, 7, 21, tzinfo=UTC), timedelta(hours=1)
STEP = m.SignalInterval(duration=HOUR, uid="0", values=(Decimal(1),))
SIGNAL = m.EventSignal(intervals=(STEP,), name="SIMPLE", type="level", signal_id="s")
PERIOD = m.Period(start=NOW, duration=HOUR, notification=HOUR)
EVENT = m.Event(
    event_id="e",
    market_context="x",
    created_at=NOW,
    status="far",
    period=PERIOD,
    signals=(SIGNAL,),
    comment="需給ひっ迫",
)
POINT = m.SpecifierPayload(r_id="0")
REQUEST = m.ReportRequest(
    report_request_id="r", specifier_id="METADATA", granularity=HOUR, report_back=HOUR, points=(POINT,)
)
VALUE = m.ReportPayload(r_id="0", value=Decimal(1))
FIRST, SECOND = (m.ReportInterval(start=NOW + n * HOUR, duration=HOUR, payloads=(VALUE,)) for n in (0, 1))
REPORT = m.Report(
    start=NOW,
    intervals=(FIRST, SECOND),
    report_request_id="r",
    specifier_id="METADATA",
    name="TELEMETRY_USAGE",
    created_at=NOW + 2 * HOUR,
)
RATE = m.SamplingRate(min_period=HOUR, max_period=HOUR)
USAGE = m.ReportDescription(
    r_id="0", report_type="usage", unit=m.Unit.energy(), reading_type="Direct Read", sampling_rate=RATE
)
METADATA = replace(
    REPORT,
    start=None,
    intervals=(),
    duration=HOUR,
    descriptions=(USAGE,),
    report_request_id="0",
    name="METADATA_TELEMETRY_USAGE",
)


def events(*each, request_id="1"):
    return m.DistributeEvent(request_id=request_id, vtn_id="v", events=each)


def event(**changes):
    return events(replace(EVENT, **changes))


def signal(**changes):
    return event(signals=(replace(SIGNAL, **changes),))


def step(**changes):
    return signal(intervals=(replace(STEP, **changes),))


def baseline(*steps):
    return event(
        baseline=m.EventBaseline(start=NOW, duration=HOUR, intervals=steps, baseline_id="b", name="b")
    )


def request(**changes):
    return m.CreateReport(request_id="1", requests=(replace(REQUEST, **changes),))


def data(**changes):
    return m.UpdateReport(request_id="1", reports=(replace(REPORT, **changes),))


def metadata(**changes):
    return m.RegisterReport(request_id="1", reports=(replace(METADATA, **changes),))


def rules_broken(message, tmp_path):
    (path := tmp_path / "payload.xml").write_bytes(codec.write(message))
    return {found.rule for found in lint_file(path, PROFILE).findings} - {None}


@pytest.mark.proof
@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (set(), event()),
        (set(), baseline(STEP)),
        (set(), event(period=replace(PERIOD, duration=timedelta()))),
        (set(), request()),
        (set(), data(duration=2 * HOUR)),
        (set(), metadata()),
        (set(), data(duration=HOUR, intervals=tuple(replace(e, duration=None) for e in (FIRST, SECOND)))),
        (set(), data(duration=2 * HOUR, intervals=tuple(replace(e, duration=None) for e in (FIRST, SECOND)))),
        (set(), data(intervals=(FIRST, SECOND, replace(FIRST, payloads=(replace(VALUE, r_id="1"),))))),
        ({1}, step(duration=HOUR + timedelta(seconds=0.5))),
        ({2}, step(uid="1")),
        ({8}, step(duration=2 * HOUR)),
        ({9}, step(values=(Decimal(4),))),
        ({14}, signal(current_value=Decimal(1))),
        ({41}, events(EVENT, request_id="")),
        ({63}, event(target=m.Target(ven_ids=("a", "b")))),
        ({100}, step(values=(Decimal(1), Decimal(1)))),
        ({101}, baseline(replace(STEP, uid="7"))),
        ({102}, step(duration=None)),
        ({102}, baseline(replace(STEP, duration=2 * HOUR))),
        ({103}, step(start=NOW)),
        ({104}, signal(name="LOAD_DISPATCH", type="delta", unit=m.Unit.energy())),
        ({104}, signal(name="BID_LOAD", type="price")),
        (
            {104},
            signal(name="CHARGE_STATE", type="multiplier", intervals=(replace(STEP, values=(Decimal(2),)),)),
        ),
        ({105}, event(period=replace(PERIOD, notification=None))),
        ({107}, event(signals=(SIGNAL, SIGNAL))),
        ({111}, signal(target=m.Target(ven_ids=("a",)))),
        ({115}, events(EVENT, replace(EVENT, event_id="f", created_at=NOW + HOUR))),
        ({116}, signal(type="delta")),
        ({208}, m.CancelOpt(request_id="", opt_id="o", ven_id="")),
        ({305}, metadata(descriptions=())),
        ({308}, request(points=(replace(POINT, r_id="1"),))),
        ({308}, metadata(descriptions=(USAGE, USAGE))),
        ({312}, metadata(duration=HOUR / 2)),
        ({313}, data(descriptions=(USAGE,))),
        ({314}, data(start=NOW + HOUR, intervals=(SECOND, FIRST))),
        ({314}, data(intervals=(FIRST, replace(SECOND, start=None, uid="1")))),
        ({315}, data(intervals=(FIRST, replace(SECOND, duration=None)))),
        ({321}, request(window=PERIOD)),
        ({321}, request(points=(replace(POINT, unit=m.Unit.energy()),))),
        ({327}, request(specifier_id="metadata")),
        ({331}, metadata(name="TELEMETRY_USAGE")),
        ({402}, m.CreatePartyRegistration(request_id="1", http_pull_model=False)),
        ({402}, m.CreatePartyRegistration(request_id="1", http_pull_model=True, registration_id="r")),
        ({403}, m.CreatedPartyRegistration(vtn_id="v", ven_id="a")),
        ({404}, m.CreatedPartyRegistration(vtn_id="v", profiles=())),
    ],
)
def test_one_fault_breaks_exactly_its_rule(tmp_path, rules, message):
    assert rules_broken(message, tmp_path) == rules


@pytest.mark.parametrize(
    ("old", "new", "rule", "says"),
    [
        (b"ei:schemaVersion", b"schemaVersion", 509, "needs the ei namespace"),
        (b"T00:00:00Z", b"T09:00:00+09:00", 1, "time zone offset"),
        (b"<ei:reportSpecifierID>METADATA</ei:reportSpecifierID>", b"", None, "has no ei:reportSpecifierID"),
        (b"<xcal:duration>PT1H<", b"<xcal:duration>PT3599.5S<", 1, "PT3599.5S"),
        (b' xmlns:ei="', b' xmlns:e="', None, "prefix ei is not declared"),
    ],
)
def test_one_slip_is_one_finding_that_names_the_message(tmp_path, old, new, rule, says):
    (path := tmp_path / "payload.xml").write_bytes(codec.write(data()).replace(old, new))
    [found] = lint_file(path, PROFILE).findings
    assert (found.rule, found.message.partition(":")[0]) == (rule, "oadrUpdateReport")
    assert says in found.message


def test_other_peoples_payloads(shirei, samples):
    ran = shirei("lint", samples / "openadr", "--json")
    found = {
        case["id"].replace("\\", "/").split("/")[-1]: case["findings"]
        for case in json.loads(ran.out)["cases"]
    }
    valid = {name for name, findings in found.items() if all(each["clause"] != "XSD" for each in findings)}
    assert (ran.status, len(found), len(valid)) == (1, 24, 12)
    assert found["request_event1.xml"] == found["create_opt_schedule1.xml"] == []
    assert {each["rule"] for each in found["distribute_event_1event2signals.xml"]} == {104, 116}
    assert {each["rule"] for each in found["update_report1.xml"]} == {314, 315}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_a_file_as_an_editor_saves_it_gives_the_line(shirei, tmp_path, encoding):
    tree = etree.fromstring(codec.write(signal(type="delta")))
    saved = '\n<?xml version="1.0"?>\n' + etree.tostring(tree, encoding="unicode", pretty_print=True)
    (path := tmp_path / "[red]指令.xml").write_text(saved, encoding=encoding, newline="\r\n")
    line = saved[: saved.index("<ei:signalType>")].count("\n") + 1
    ran = shirei("lint", path)
    assert (ran.status, ran.out.count("rule ")) == (1, 1)
    assert f"[red]指令.xml, line {line}\n" in ran.out
    assert "<ei:signalType>delta</ei:signalType>" in ran.out


def test_exit_statuses(shirei, tmp_path):
    (good := tmp_path / "good.xml").write_bytes(codec.write(event()))
    (bare := tmp_path / "bare.xml").write_bytes(etree.tostring(etree.fromstring(good.read_bytes())[0][0]))
    (empty := tmp_path / "empty.xml").touch()
    assert [shirei("lint", *each).status for each in ([good, bare], [bare, "--strict"], [empty])] == [0, 1, 1]
    ran = shirei("lint", tmp_path / "absent.xml", good)
    assert (ran.status, "1 passed" in ran.out, "no such file" in ran.err) == (2, True, True)


CONVERSATION = [metadata(), request(), data(duration=2 * HOUR), data(), baseline(STEP)]
NONSENSE = [
    "",
    "x",
    "-1",
    "NaN",
    "P99999999999999999999D",
    "-PT1H",
    "9999-12-31T24:00:00Z",
    "0001-01-01T00:00:00+09:00",
]


@given(st.lists(st.tuples(st.integers(0, 999), st.sampled_from([None, *NONSENSE])), min_size=1, max_size=12))
def test_no_damage_to_a_message_breaks_a_check(edits):
    traffic = Traffic(PROFILE)
    for message in CONVERSATION:
        elements = list(etree.fromstring(codec.write(message)).iter())
        for place, words in edits:
            element = elements[1 + place % (len(elements) - 1)]
            if words is not None:
                element.text = words
            elif element.getparent() is not None:
                element.getparent().remove(element)
        seen = Captured.parse(etree.tostring(elements[0]), PROFILE.codec())
        seen.at, seen.from_ven = NOW, not isinstance(message, m.CreateReport)
        traffic.messages.append(seen)
    trial = Trial()
    for check in (*FOR_A_VEN, *FOR_A_FILE):
        try:
            check.judge_all(trial, traffic)
        except Unjudged:
            continue
    invalid = any(seen.problems for seen in traffic.from_ven())
    assert any(found.clause == "XSD" for found in trial.findings) == invalid
