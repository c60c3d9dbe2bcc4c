"""libxml2's usual errors are in our own words, so a Japanese reader meets none of its English."""

import re
from copy import deepcopy
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from lxml import etree

from gateway.openadr import messages as m
from gateway.openadr.codec import Codec, write
from gateway.openadr.content_model import load_content_model
from gateway.openadr.errors import BadXml
from gateway.openadr.namespaces import NAMESPACES
from gateway.openadr.schema import load_schema
from gateway.openadr.xml_errors import schema_reason
from gateway.openadr.xml_structure import Mender
from groundwork.messages import message_of, render

CODEC = Codec()
POLL = write(m.Poll(ven_id="v"))
RESPONSE = m.EventResponse(request_id="d", event_id="e", modification_number=7, opt_type="optIn")
ANSWER = write(m.CreatedEvent(event_responses=(RESPONSE,), ven_id="v"))
VEN_ID = b"<ei:venID>v</ei:venID>"
EARLY_VEN_ID = ANSWER.replace(VEN_ID, b"").replace(b"<ei:eventResponses>", VEN_ID + b"<ei:eventResponses>")
OUTER_VEN_ID = ANSWER.replace(VEN_ID + b"</pyld:eiCreatedEvent>", b"</pyld:eiCreatedEvent>" + VEN_ID)
NOW = datetime(2026, 7, 21, 5, tzinfo=UTC)
VALUES = (m.ReportPayload(r_id="a", value=Decimal(1), quality="Quality Good - Non Specific"),)
INTERVAL = m.ReportInterval(start=NOW, duration=timedelta(minutes=1), payloads=VALUES)
DATA = m.Report(start=NOW, intervals=(INTERVAL,), report_request_id="r", specifier_id="s", created_at=NOW)
REPORT = write(m.UpdateReport(request_id="u", reports=(DATA,), ven_id="v"))


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (
            POLL.replace(b"venID", b"vtnID"),
            "'ei:vtnID': This element is not expected here. The schema expects ei:venID.",
        ),
        (POLL.replace(VEN_ID, VEN_ID * 2), "oadr:oadrPoll has ei:venID more than once."),
        (POLL.replace(VEN_ID, b""), "oadrPoll, line 2: oadr:oadrPoll has no ei:venID."),
        (POLL.replace(b"ei:schemaV", b"schemaV"), "schemaVersion needs the ei namespace, and has none."),
        (POLL.replace(b"ei:venID", b"oadr:venID"), "venID needs the ei namespace, not oadr. Write ei:venID"),
        (POLL.replace(b"201110", b"2011"), "which 2.0b does not have. Declare xmlns:ei="),
        (POLL.replace(b"venID", b"venId"), "venId is misspelt. Write venID."),
        (EARLY_VEN_ID, "oadrCreatedEvent, line 2: ei:venID belongs after ei:eventResponses."),
        (OUTER_VEN_ID, "ei:venID belongs in pyld:eiCreatedEvent, not in oadr:oadrCreatedEvent."),
        (
            REPORT.replace(b"05:00:00Z", b"14:00:00+09:00"),
            "2026-07-21T14:00:00+09:00 is 2026-07-21T05:00:00Z",
        ),
        (REPORT.replace(b"T05", b" 05"), "Write a time in UTC"),
        (REPORT.replace(b"PT1M", b"PT59.9S"), "in whole seconds"),
        (POLL.replace(b">v<", ">指令<".encode("cp932")), "oadrPoll, line 2: The message is Shift_JIS."),
        (POLL.replace(b">v<", ">指令<".encode("euc-jp")), "The message is EUC-JP."),
        (POLL.decode().encode("utf-16"), "The message is UTF-16."),
        (b"<poll/>", "The schema has no such element."),
        (POLL.replace(VEN_ID, b"x" + VEN_ID), "may not hold text"),
        (POLL.replace(b">v<", b"><a/><"), "may not hold other elements"),
        (POLL.replace(b"<ei:venID>", b'<ei:venID a="1">'), "attribute 'a': This attribute is not allowed."),
        (POLL.replace(b'"2.0b"', b'"9"'), "attribute 'ei:schemaVersion': '9' is not a valid value"),
        (ANSWER.replace(b">7<", b">-7<"), "'-7' is not a valid value of the type xs:unsignedInt."),
        (ANSWER.replace(b">optIn<", b">yes<"), "'yes' is not one of 'optIn', 'optOut'."),
        (ANSWER.replace(b">200<", b">2<"), "'2' does not match the pattern [0-9][0-9][0-9]."),
        (POLL.replace(b"</ei:venID>", b"</ei:venId>"), "<venID> is closed by </venId>."),
        (POLL[: POLL.index(VEN_ID)], "The message ends before <oadrPoll> is closed."),
        (POLL[:-1], "A tag does not end with >."),
        (POLL.replace(b"ei:venID", b"x:venID"), "The namespace prefix x is not declared."),
        (POLL.replace(b">v<", b">&nbsp;<"), "Entity 'nbsp' not defined."),
        (POLL.replace(b">v<", b">a & b<"), "write & as &amp;"),
        (POLL.replace(b">v<", b">\x81<"), "A byte is not UTF-8"),
        (POLL.replace(b'"2.0b"', b"2.0b"), "An attribute needs a value between quotes."),
        (b'<a b="1" b="1"/>', "An attribute appears twice."),
        (b" " + POLL, "Nothing may come before the XML declaration."),
        (POLL + b"<a/>", "Something follows the root element."),
        (b'{"venID": "v"}', "does not begin with an element"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_usual_error_is_told_in_both_languages(data, says):
    with pytest.raises(BadXml) as raised:
        CODEC.decode(data)
    assert says in str(raised.value)
    assert not re.search("[a-z]{2,} [a-z]{2,}", render(message_of(raised.value), "ja"))


@pytest.mark.parametrize("stranger", ["ei:optKindType", "ei:colour"])
def test_an_unknown_element_is_not_hidden_by_an_omission_elsewhere(stranger):
    data = re.sub(b"<ei:venID>.*</ei:venID>", b"", ANSWER).replace(b"ei:optType", stranger.encode())
    with pytest.raises(BadXml) as raised:
        CODEC.decode(data)
    found = {problem.cause: problem.fix for problem in raised.value.problems}
    assert set(found) == {f"xml:element:{stranger}", "xml:missing:pyld:eiCreatedEvent/ei:venID"}
    assert "Write ei:optType in its place" in found[f"xml:element:{stranger}"]


def test_an_unusual_error_keeps_the_librarys_words():
    reason = schema_reason("Element 'a': The element is not 'nillable'.")
    assert reason.ja == "要素 'a': スキーマに適合しません: The element is not 'nillable'."


def slips(root):
    """Each element in turn in another namespace, in none, and at either end of its siblings."""
    for place in range(len(list(root.iter()))):
        for namespace in (NAMESPACES["emix"], "", "first", "last"):
            element = list((copy := deepcopy(root)).iter())[place]
            if namespace not in ("first", "last"):
                element.tag = f"{{{namespace}}}{etree.QName(element).localname}"
            elif (parent := element.getparent()) is not None:
                parent.insert(0 if namespace == "first" else len(parent), element)
            yield etree.QName(element).localname, etree.tostring(copy)


@pytest.mark.parametrize("valid", [ANSWER, REPORT], ids=["answer", "report"])
def test_any_one_slip_is_one_problem_that_names_its_element_and_is_mended(valid):
    meant, refused = CODEC.decode(valid).message, 0
    for name, data in slips(etree.fromstring(valid)):
        try:
            CODEC.decode(data)
        except BadXml as error:
            refusal, refused = error, refused + 1
        else:
            continue
        [problem] = refusal.problems
        assert (refusal.name, name in problem.reason) == (meant.name, True)
        assert CODEC.decode(etree.tostring(refusal.mended)).message == meant
    assert refused > 30


def test_nothing_is_found_in_other_peoples_valid_payloads(samples):
    roots = [
        etree.fromstring(path.read_bytes(), etree.XMLParser(remove_comments=True, recover=True))
        for path in (samples / "openadr").rglob("*.xml")
    ]
    valid = [root for root in roots if load_schema()(root)]
    assert len(valid) >= 10
    assert [Mender(root, load_content_model()).problems for root in valid] == [[]] * len(valid)
