"""Why XML was refused. libxml2 says it in English alone, so its usual errors are put in our own words."""

import re

from lxml import etree

from gateway.openadr.namespaces import with_prefixes
from groundwork.messages import Message, msg

_LONGEST = 600
_PLACE = re.compile(r"Element '([^']*)'(?:, attribute '([^']*)')?: (.*)", re.DOTALL)
_EXPECTED = re.compile(r"Expected is (?:one of )?\( (.*) \)\.")
_WRONG_TYPE = re.compile(r"'(.*)' is not a valid value of the (?:local )?\w+ type(?: '(.*)')?\.", re.DOTALL)
_FACET = re.compile(r"\[facet '(\w+)'\] The value '(.*)' (?:is|must) [a-z ]+ ['{](.*)['}]\.", re.DOTALL)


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


def syntax_reason(data: bytes, error: etree.XMLSyntaxError) -> Message:
    if not data.strip():
        return msg("The message is empty.")
    if data.startswith((b"\xff\xfe", b"\xfe\xff", b"<\0", b"\0<")):
        return msg("The message is UTF-16. OpenADR allows only UTF-8.")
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
