"""libxml2's usual errors are in our own words, so a Japanese reader meets none of its English."""

import re

import pytest

from gateway.openadr import messages as m
from gateway.openadr.codec import Codec, write
from gateway.openadr.errors import BadXml
from gateway.openadr.xml_errors import schema_reason
from groundwork.messages import message_of, render

CODEC = Codec()
POLL = write(m.Poll(ven_id="v"))
RESPONSE = m.EventResponse(request_id="d", event_id="e", modification_number=7, opt_type="optIn")
ANSWER = write(m.CreatedEvent(event_responses=(RESPONSE,), ven_id="v"))
VEN_ID = b"<ei:venID>v</ei:venID>"


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (
            POLL.replace(b"venID", b"vtnID"),
            "'ei:vtnID': This element is not expected here. The schema expects ei:venID.",
        ),
        (POLL.replace(VEN_ID, VEN_ID * 2), "Element 'ei:venID': This element is not expected here."),
        (POLL.replace(VEN_ID, b""), "A child element is missing. The schema expects ei:venID."),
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
        (POLL.replace(b">v<", ">指令<".encode("cp932")), "A byte is not UTF-8"),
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


def test_an_unusual_error_keeps_the_librarys_words():
    reason = schema_reason("Element 'a': The element is not 'nillable'.")
    assert reason.ja == "要素 'a': スキーマに適合しません: The element is not 'nillable'."
