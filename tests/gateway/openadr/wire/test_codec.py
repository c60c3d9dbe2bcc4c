import dataclasses
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openleadr.messaging import parse_message

from gateway.openadr import messages as m
from gateway.openadr.codec import MESSAGE_TYPES, Codec, write
from gateway.openadr.errors import BadXml, LocalError, TooLarge
from gateway.openadr.scalars import read_duration, read_instant, write_duration
from groundwork.errors import InputError

CODEC = Codec()
AT = datetime(2026, 7, 21, 5, 0, tzinfo=UTC)
HOUR = timedelta(hours=1)
PERIOD = m.Period(start=AT, duration=HOUR, start_after=HOUR, notification=HOUR, ramp_up=-HOUR, recovery=HOUR)
TARGET = m.Target(**{field.name: ("a", "b") for field in dataclasses.fields(m.Target)})
INTERVALS = (
    m.SignalInterval(start=AT, duration=HOUR, uid="0", values=(Decimal("1500.25"), Decimal("-Infinity"))),
)
UNITS = (
    m.Unit.power(),
    m.Unit.energy("M"),
    m.Unit(kind="currencyPerKWh", description="currencyPerKWh", units="JPY", scale="none"),
    m.Unit(kind="pulseCount", description="pulse count", units="count", pulse_factor=Decimal("0.5")),
    m.Unit(kind="customUnit", description="", units="", scale="none"),
)
EVENT = m.Event(
    event_id="指令 <1>",
    modified_at=AT,
    priority=0,
    market_context="http://tso.example/a?b&c",
    created_at=AT,
    status="near",
    period=PERIOD,
    signals=tuple(
        m.EventSignal(
            intervals=INTERVALS,
            target=TARGET,
            name="x-a",
            type="delta",
            signal_id="s",
            unit=unit,
            current_value=Decimal(0),
        )
        for unit in UNITS
    ),
    baseline=m.EventBaseline(start=AT, duration=HOUR, intervals=INTERVALS, baseline_id="b", name="n"),
)
STATUS = m.ResourceStatus(online=False, manual_override=True, capacity=m.ControlState(current=Decimal(1)))
REPORT = m.Report(
    intervals=(m.ReportInterval(payloads=(m.ReportPayload(r_id="s", status=STATUS, quality="x-odd"),)),),
    descriptions=(
        m.ReportDescription(r_id="s", subject=m.Target(), report_type="usage", reading_type="Net"),
    ),
    report_request_id="0",
    specifier_id="s",
    created_at=AT,
)
REQUEST = m.ReportRequest(
    report_request_id="q",
    specifier_id="s",
    granularity=HOUR,
    report_back=HOUR,
    window=PERIOD,
    points=(m.SpecifierPayload(r_id="s"),),
)
CANCEL = m.CancelReport(request_id="", report_request_ids=("a", "b"), report_to_follow=True)
OPT = m.CreateOpt(opt_id="o", opt_type="optOut", reason="economic", ven_id="v", created_at=AT, request_id="r")
INFOS = (m.Info(key="k", value="v"),)
EVERY_MESSAGE = (
    m.Poll(ven_id="v", schema_version=None),
    m.Response(response=m.EiResponse(code=452, description="no")),
    m.QueryRegistration(request_id="r"),
    m.CreatePartyRegistration(request_id="r", http_pull_model=False),
    m.CreatedPartyRegistration(
        vtn_id="V",
        profiles=(m.OfferedProfile(transports=("simpleHttp", "xmpp")),),
        poll_period=HOUR,
        service_infos=(m.ServiceInfo(service="EiOpt", infos=INFOS),),
        extensions=(m.Extension(name="e", infos=INFOS),),
    ),
    m.CancelPartyRegistration(request_id="r", registration_id="g"),
    m.CanceledPartyRegistration(),
    m.RequestReregistration(ven_id="v"),
    m.DistributeEvent(request_id="r", vtn_id="V", events=(EVENT, EVENT)),
    m.RequestEvent(request_id="r", ven_id="v", reply_limit=0),
    m.CreatedEvent(ven_id="v"),
    m.CreatedEvent(ven_id="v", event_responses=()),
    m.CreatedEvent(
        ven_id="v", event_responses=(m.EventResponse(event_id="e", modification_number=1, opt_type="optIn"),)
    ),
    dataclasses.replace(OPT, availability=()),
    dataclasses.replace(OPT, availability=(PERIOD, PERIOD), device_class=TARGET),
    dataclasses.replace(OPT, event_id="e", modification_number=0),
    m.CreatedOpt(opt_id="o"),
    m.CancelOpt(request_id="r", opt_id="o", ven_id="v"),
    m.CanceledOpt(),
    m.RegisterReport(request_id="r", reports=(REPORT,), report_request_id="q"),
    m.RegisteredReport(requests=(REQUEST,)),
    m.CreateReport(request_id="r", requests=(REQUEST,)),
    m.CreatedReport(),
    m.UpdateReport(request_id="r", reports=(REPORT,)),
    m.UpdatedReport(cancel=CANCEL),
    CANCEL,
    m.CanceledReport(pending=("a", "b")),
)
POLL = write(m.Poll(ven_id="v"))


def test_every_message_of_the_schema_comes_back_as_it_was_written():
    assert {type(message) for message in EVERY_MESSAGE} == set(MESSAGE_TYPES.values())
    assert len(MESSAGE_TYPES) == 23
    for message in EVERY_MESSAGE:
        assert CODEC.decode(CODEC.encode(message)).message == message


def test_openleadr_reads_our_report_request_as_we_meant_it():
    _, read = parse_message(CODEC.encode(m.CreateReport(request_id="r", requests=(REQUEST,))))
    specifier = read["report_requests"][0]["report_specifier"]
    assert (specifier["granularity"], specifier["report_interval"]["dtstart"]) == (HOUR, AT)


def test_other_implementations_payloads_decode_or_are_refused_as_their_readme_says(samples):
    refused = {}
    paths = sorted((samples / "openadr").rglob("*.xml"))
    for path in paths:
        try:
            message = CODEC.decode(path.read_bytes()).message
        except BadXml as error:
            refused[path.stem] = str(error)
        else:
            assert CODEC.decode(CODEC.encode(message)).message == message
    invalid = {"RegisterReport_XMLOutput1", "update_report2", "created_party_registration-invalid-ven-name"}
    invalid |= {
        p.stem for p in paths if p.parent.name != "epri-ven-library" and not p.stem.startswith("epri_vtn")
    }
    assert set(refused) == invalid
    assert refused["RegisterReport_XMLOutput1"].startswith(
        "oadrRegisterReport, line 18: Element 'power:itemUnits'"
    )


@given(
    st.text(st.characters(exclude_categories=("Cs", "Cc", "Cn")), min_size=1).map(str.strip),
    st.decimals(allow_nan=False, places=3),
)
def test_text_and_numbers_survive_exactly(text, number):
    interval = m.ReportInterval(payloads=(m.ReportPayload(r_id=text, value=number),))
    message = m.UpdateReport(request_id=text, reports=(dataclasses.replace(REPORT, intervals=(interval,)),))
    assert CODEC.decode(CODEC.encode(message)).message == message


@given(st.sampled_from(EVERY_MESSAGE), st.floats(0, 1), st.integers(0, 40), st.binary(max_size=4))
def test_damage_gives_a_message_or_a_refusal_and_nothing_else(message, where, lost, added):
    data = write(message)
    place = int(where * len(data))
    try:
        outcome = CODEC.decode(data[:place] + added + data[place + lost :]).message.name
    except BadXml as error:
        outcome = str(error)
    assert outcome.startswith(("oadr", "line "))


@given(st.integers(-(10**8), 10**8))
def test_durations_survive(seconds):
    assert read_duration(write_duration(timedelta(seconds=seconds))).total_seconds() == seconds


@pytest.mark.parametrize(
    ("text", "seconds"), [("PT", 0), ("1W", 604800), ("P0Y0M1DT1H1M1S", 90061), ("-PT5M", -300)]
)
def test_odd_durations(text, seconds):
    assert read_duration(text).total_seconds() == seconds


@pytest.mark.parametrize(
    "text", ["2026-07-20T24:00:00Z", "2026-07-21T00:00:00", "2026-07-21T00:00:00.000000001Z"]
)
def test_odd_instants(text):
    assert read_instant(text) == datetime(2026, 7, 21, tzinfo=UTC)


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (b"", "line 1: The message is empty"),
        (POLL[:-9], "line 2: Not well-formed"),
        (POLL.replace(b"\n", b'\n<!-- a -->\n<!DOCTYPE a [<!ENTITY b "c">]>'), "line 3: A DOCTYPE"),
        (POLL.replace(b">v<", b">&b;<"), "Entity 'b' not defined"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'.encode("utf-16"), "UTF-16"),
        (POLL.replace(b"UTF-8", b"Shift_JIS").replace(b">v<", ">指令<".encode("cp932")), "UTF-8"),
        (b"<a>" * 999 + b"</a>" * 999, "nested more than 256"),
        (
            b'<venID xmlns="http://docs.oasis-open.org/ns/energyinterop/201110"/>',
            "ei:venID is not an OpenADR message",
        ),
        (
            write(m.CreateReport(request_id="r", requests=(REQUEST,))).replace(b"PT1H", b"P99999999999Y"),
            "as a duration",
        ),
    ],
)
def test_bad_xml_is_refused_with_line_and_reason(data, says):
    with pytest.raises(BadXml, match=says):
        CODEC.decode(data)


def test_harmless_dress_changes_nothing():
    dressed = b"\xef\xbb\xbf" + POLL.replace(b">v<", b">\r\n v<!-- <!DOCTYPE -->e<![CDATA[n]]> <")
    assert CODEC.decode(dressed).message == m.Poll(ven_id="ven")


def test_size_is_limited():
    with pytest.raises(TooLarge):
        Codec(max_bytes=len(POLL) - 1).decode(POLL)


@pytest.mark.parametrize(
    "message",
    [
        m.Poll(ven_id="a\0b"),
        m.CreateReport(request_id="r", requests=()),
        m.CreatedPartyRegistration(vtn_id="V", poll_period=timedelta(seconds=1.5)),
    ],
)
def test_our_own_invalid_message_is_not_sent_or_repaired(message):
    with pytest.raises(LocalError, match=message.name):
        CODEC.encode(message)


def test_a_folder_without_the_schema_is_named(tmp_path):
    with pytest.raises(InputError, match=r"oadr_20b\.xsd: there is no such file"):
        Codec(tmp_path)
