"""Why XML was refused. libxml2 says it in English alone, so its usual errors are put in our own words."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path

from lxml import etree

from gateway.openadr.content_model import load_content_model
from gateway.openadr.errors import BadXml, Problem
from gateway.openadr.namespaces import NAMESPACES, with_prefixes
from gateway.openadr.scalars import write_instant
from gateway.openadr.schema import load_schema
from gateway.openadr.xml_structure import Mender, local_name
from groundwork.messages import Message, msg

TIME_ZONE, ENCODING = "xml:time-zone", "xml:encoding"
"""Causes that a rule's own check finds too."""
UNDECLARED = "xml:undeclared:"
"""The start of a cause, before the prefix."""

_LONGEST = 600
_MOST_PROBLEMS = 20
_OUT_OF_PLACE = ("This element is not expected", "Missing child")
_MESSAGE_NAME = re.compile(rb"<(?:[\w.-]{1,40}:)?(oadr(?!Payload|SignedObject)[A-Za-z]{1,40})")
_TO_UTF8 = msg("Encode the message as UTF-8, and declare it so.")
_PLACE = re.compile(r"Element '([^']*)'(?:, attribute '([^']*)')?: (.*)", re.DOTALL)
_EXPECTED = re.compile(r"Expected is (?:one of )?\( (.*) \)\.")
_WRONG_TYPE = re.compile(r"'(.*)' is not a valid value of the (?:local )?\w+ type(?: '(.*)')?\.", re.DOTALL)
_FIXED = re.compile(
    r"The (?:actual )?value '(.*)' does not match the fixed value constraint '(.*)'\.", re.DOTALL
)
_FACET = re.compile(r"\[facet '(\w+)'\] The value '(.*)' (?:is|must) [a-z ]+ ['{](.*)['}]\.", re.DOTALL)


def schema_error(root: etree._Element, folder: Path | None) -> BadXml:
    """For a document that the schema in `folder` has refused."""
    schema, mender = load_schema(folder), Mender(root, load_content_model(folder))
    found = {problem.cause: problem for problem in mender.problems}
    # What could not be mended, libxml2 would report again, as the fault of a neighbour.
    explained = not all(problem.mended for problem in found.values())
    schema(mender.root)
    for entry in islice(schema.error_log, 10 * _MOST_PROBLEMS):
        if not (explained and any(words in entry.message for words in _OUT_OF_PLACE)):
            problem = _schema_problem(entry.line, entry.message)
            found.setdefault(problem.cause, problem)
    problems = sorted(found.values(), key=lambda problem: problem.line)[:_MOST_PROBLEMS]
    names = (local_name(each.tag) for each in islice(mender.root.iter("{*}*"), 200))
    name = next((each for each in names if _MESSAGE_NAME.fullmatch(f"<{each}".encode())), "")
    return BadXml(problems, name, mender.root)


def _schema_problem(line: int, text: str) -> Problem:
    reason = schema_reason(text)
    if (place := _PLACE.fullmatch(with_prefixes(text).strip())) is None:
        return Problem(line, reason, cause="xml:schema")
    element, attribute, rest = place[1][:120], place[2], place[3]
    near = re.split("[:}]", element)[-1]
    problem = Problem(line, reason, cause=f"xml:element:{element}", actual=element, near=near)
    if fixed := _FIXED.fullmatch(rest):
        value, kind = fixed[1][:80], ""
    elif typed := _WRONG_TYPE.fullmatch(rest):
        value, kind = typed[1][:80], typed[2] or ""
    elif facet := _FACET.fullmatch(rest):
        value, kind = facet[2][:80], facet[1]
    else:
        return problem
    problem = problem._replace(cause=f"xml:value:{attribute or element}", actual=value or msg("empty"))
    if near.lower().endswith(("datetime", "date-time")):
        return _time_problem(problem, element, value)
    if "uration" in kind or near in ("duration", "startafter", "oadrMinPeriod", "oadrMaxPeriod"):
        return problem._replace(fix=msg("Write a duration in whole seconds, as in PT90S or PT30M."))
    if near == "itemUnits":
        return problem._replace(fix=msg("Write the plain unit, such as W, and put k or M in siScaleCode."))
    if kind == "xs:boolean":
        return problem._replace(fix=msg("Write true or false, in lower case."))
    return problem._replace(fix=msg("Send a value that the schema allows, or leave out an optional element."))


def _time_problem(problem: Problem, element: str, value: str) -> Problem:
    with suppress(ValueError, OverflowError):
        if re.search(r"[+-]\d\d:?\d\d$", value) and (instant := datetime.fromisoformat(value)).tzinfo:
            utc = write_instant(instant)
            return problem._replace(
                reason=msg("{element} has a time zone offset, and must be in UTC.", element=element),
                fix=msg("Convert it, and end it with Z: {value} is {utc}.", value=value, utc=utc),
                cause=TIME_ZONE,
                expected=utc,
                mended=True,
            )
    return problem._replace(fix=msg("Write a time in UTC, as in 2026-07-21T05:00:00Z."))


def schema_reason(text: str) -> Message:
    """For one entry of a schema's error log. In English it begins with `Element 'name'`, if it has one."""
    text = with_prefixes(text).strip()
    if (found := _PLACE.fullmatch(text)) is None:
        return _unusual(text)
    element, attribute, rest = found.groups()
    problem = _structure(rest) or _value(rest) or _unusual(rest)
    if attribute is None:
        return msg("Element '{element}': {problem}", element=element[:120], problem=problem)
    return msg(
        "Element '{element}', attribute '{attribute}': {problem}",
        element=element[:120],
        attribute=attribute[:120],
        problem=problem,
    )


def _structure(text: str) -> Message | None:
    expected = found[1][:_LONGEST] if (found := _EXPECTED.search(text)) else ""
    if text.startswith("This element is not expected") and expected:
        return msg("This element is not expected here. The schema expects {names}.", names=expected)
    if text.startswith("This element is not expected"):
        return msg("This element is not expected here.")
    if text.startswith("Missing child") and expected:
        return msg("A child element is missing. The schema expects {names}.", names=expected)
    if text.startswith("No matching global"):
        return msg("The schema has no such element. Check its name and its namespace.")
    if text.startswith("Character content"):
        return msg("This element may not hold text.")
    if text.startswith("Element content is not allowed"):
        return msg("This element may not hold other elements.")
    if text.startswith("The element declaration is abstract"):
        return msg("This element is abstract. Use one of the elements that substitute for it.")
    if re.fullmatch("The attribute '.*' is not allowed.", text):
        return msg("This attribute is not allowed.")
    if found := re.fullmatch("The attribute '(.*)' is required but missing.", text):
        return msg("The attribute {name} is missing.", name=found[1])
    return None


def _value(text: str) -> Message | None:
    if found := _FIXED.fullmatch(text):
        return msg("'{value}' is not allowed. It must be '{fixed}'.", value=found[1][:80], fixed=found[2])
    if found := _WRONG_TYPE.fullmatch(text):
        if found[2] is None:
            return msg("'{value}' is not a valid value.", value=found[1][:80])
        return msg("'{value}' is not a valid value of the type {type}.", value=found[1][:80], type=found[2])
    if (found := _FACET.fullmatch(text)) is None:
        return None
    facet, value, allowed = found[1], found[2][:80], found[3][:_LONGEST]
    match facet:
        case "enumeration":
            return msg("'{value}' is not one of {allowed}.", value=value, allowed=allowed)
        case "pattern":
            return msg("'{value}' does not match the pattern {pattern}.", value=value, pattern=allowed)
        case "minInclusive":
            return msg("'{value}' is below the minimum, {limit}.", value=value, limit=allowed)
        case "maxInclusive":
            return msg("'{value}' is above the maximum, {limit}.", value=value, limit=allowed)
    return None


def _unusual(text: str) -> Message:
    return msg("The schema does not allow it: {detail}", detail=text[:_LONGEST])


def syntax_error(data: bytes, error: etree.XMLSyntaxError) -> BadXml:
    line, reason, encoding = error.lineno or 1, _syntax_reason(data, error), encoding_of(data)
    problem = Problem(line, reason, msg("Build the message with an XML library."), "xml:syntax")
    if encoding and encoding != "UTF-8":
        reason = msg("The message is {encoding}. OpenADR allows only UTF-8.", encoding=encoding)
        problem = Problem(line, reason, _TO_UTF8, ENCODING, "UTF-8", encoding)
    elif encoding is None:
        problem = Problem(line, reason, _TO_UTF8, ENCODING, "UTF-8")
    elif found := re.match(r"Namespace prefix ([\w.-]{1,40}) ", error.msg):
        prefix = found[1]
        fix = msg(
            'Put xmlns:{prefix}="{uri}" on the root element.', prefix=prefix, uri=NAMESPACES.get(prefix, "…")
        )
        problem = Problem(line, reason, fix, UNDECLARED + prefix, near=f"{prefix}:")
    name = _MESSAGE_NAME.search(data.replace(b"\0", b""))
    return BadXml([problem], name[1].decode() if name else "")


def encoding_of(data: bytes) -> str | None:
    """UTF-8, or what a Japanese system is likely to write in its place. Python knows each name."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff", b"<\0", b"\0<")):
        return "UTF-16BE" if data[:1] == b"\0" else "UTF-16"
    # Shift_JIS seldom reads as EUC-JP, whereas EUC-JP often reads as half-width kana in Shift_JIS.
    for name in ("UTF-8", "EUC-JP", "Shift_JIS", "CP932"):
        with suppress(UnicodeDecodeError):
            data.decode(name)
            return name
    return None


def _syntax_reason(data: bytes, error: etree.XMLSyntaxError) -> Message:
    if not data.strip():
        return msg("The message is empty.")
    if "Excessive depth" in error.msg:
        return msg("Elements are nested more than 256 deep.")
    if (cause := _syntax_cause(error)) is None:
        return msg("Not well-formed UTF-8 XML: {detail}", detail=error.msg[:_LONGEST].strip())
    return msg(
        "Not well-formed UTF-8 XML, at column {column}: {cause}", column=error.position[1], cause=cause
    )


def _syntax_cause(error: etree.XMLSyntaxError) -> Message | None:
    text, codes = error.msg[:_LONGEST], etree.ErrorTypes
    if found := re.match(r"Opening and ending tag mismatch: (\S+) line \d+ and ([^\s,]+)", text):
        return msg("<{opened}> is closed by </{closed}>.", opened=found[1], closed=found[2])
    if found := re.match(r"Premature end of data in tag (\S+)", text):
        return msg("The message ends before <{element}> is closed.", element=found[1])
    if found := re.match(r"Namespace prefix (\S+) ", text):
        return msg("The namespace prefix {prefix} is not declared.", prefix=found[1])
    if found := re.match(r"Entity '([^']*)' not defined", text):
        return msg("Entity '{name}' not defined. Write the character itself.", name=found[1])
    match error.code:
        case codes.ERR_DOCUMENT_EMPTY:
            return msg("The message does not begin with an element.")
        case codes.ERR_DOCUMENT_END:
            return msg("Something follows the root element.")
        case codes.ERR_RESERVED_XML_NAME:
            return msg("Nothing may come before the XML declaration.")
        case codes.ERR_INVALID_ENCODING | codes.ERR_INVALID_CHAR:
            return msg("A byte is not UTF-8, or a character is not allowed in XML.")
        case codes.ERR_GT_REQUIRED:
            return msg("A tag does not end with >.")
        case codes.ERR_NAME_REQUIRED | codes.ERR_ENTITYREF_SEMICOL_MISSING:
            return msg("A name is missing or incomplete. In text, write & as &amp; and < as &lt;.")
        case (
            codes.ERR_ATTRIBUTE_NOT_STARTED
            | codes.ERR_ATTRIBUTE_NOT_FINISHED
            | codes.ERR_ATTRIBUTE_WITHOUT_VALUE
        ):
            return msg("An attribute needs a value between quotes.")
        case codes.ERR_ATTRIBUTE_REDEFINED:
            return msg("An attribute appears twice.")
    return None
