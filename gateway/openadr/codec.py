"""Bytes to typed messages and back, validated against the schema in both directions."""

import re
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from gateway.openadr import layout, messages
from gateway.openadr.errors import BadXml, LocalError, Problem, TooLarge
from gateway.openadr.forms import Forms
from gateway.openadr.messages import Payload
from gateway.openadr.namespaces import NAMESPACES, tag, with_prefixes
from gateway.openadr.schema import load_schema
from gateway.openadr.xml_errors import schema_error, syntax_error
from groundwork.messages import msg

MAX_MESSAGE_BYTES = 2**20
ENVELOPE = tag("oadr:oadrPayload")
MESSAGE_TYPES: dict[str, type[Payload]] = {
    tag(f"oadr:{part.name}"): part
    for part in vars(messages).values()
    if isinstance(part, type) and issubclass(part, Payload) and part is not Payload
}

_DOCTYPE = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s+|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE", re.DOTALL)
_DECLARATIONS = [(f"<{prefix}:", f' xmlns:{prefix}="{uri}"') for prefix, uri in NAMESPACES.items()]


class Decoded(NamedTuple):
    message: Payload
    root: etree._Element
    """The document, for signatures and line numbers."""


class Codec:
    """One thread at a time may use it."""

    def __init__(self, schema_folder: Path | None = None, max_bytes: int = MAX_MESSAGE_BYTES) -> None:
        self.max_bytes = max_bytes
        self._schema, self._schema_folder = load_schema(schema_folder), schema_folder
        self._forms = Forms(self._encode_whole)
        # Forcing UTF-8, which 2.0b demands, also means that no other encoding can hide a DTD from `parse`.
        # Without `huge_tree`, libxml2 stops at a depth of 256.
        self._parser = etree.XMLParser(
            encoding="utf-8",
            resolve_entities=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
            collect_ids=False,
        )

    def decode(self, data: bytes) -> Decoded:
        """Raises `TooLarge` or `BadXml`. A message without its envelope is accepted, as the schema does."""
        root = self.parse(data)
        self.validate(root)
        return Decoded(read(root), root)

    def encode(self, message: Payload) -> bytes:
        """Raises `LocalError` rather than return what the schema refuses."""
        return self._forms.encode(message)

    def _encode_whole(self, message: Payload) -> bytes:
        data = write(message)
        try:
            self.validate(self._parse(data))
        except BadXml as error:
            raise LocalError(
                msg(
                    "Our {name} is not valid, and was not sent: {reason}",
                    name=message.name,
                    reason=error.reason,
                )
            ) from None
        return data

    def parse(self, data: bytes) -> etree._Element:
        """A well-formed document within the size limit and without a DTD."""
        if len(data) > self.max_bytes:
            raise TooLarge(self.max_bytes)
        if b"<!DOCTYPE" in data and (found := _DOCTYPE.match(data)):
            line = data.count(b"\n", 0, found.end()) + 1
            raise BadXml([Problem(line, msg("A DOCTYPE is not allowed, and nor are entities."))])
        return self._parse(data)

    def validate(self, root: etree._Element) -> None:
        if not self._schema(root):
            raise schema_error(root, self._schema_folder)

    def _parse(self, data: bytes) -> etree._Element:
        try:
            return etree.fromstring(data, self._parser)
        except etree.XMLSyntaxError as error:
            raise syntax_error(data, error) from None


def message_element(root: etree._Element) -> etree._Element:
    """The message in a valid document."""
    return root[-1][0] if root.tag == ENVELOPE else root


def read(root: etree._Element) -> Payload:
    """The message in a valid document, typed."""
    element = message_element(root)
    message_type = MESSAGE_TYPES.get(str(element.tag))
    if message_type is None:  # the schema lets any of its elements be the root
        reason = msg("{element} is not an OpenADR message.", element=with_prefixes(str(element.tag)))
        raise BadXml([Problem(element.sourceline or 1, reason)])
    message: Payload = layout.read(message_type, element)
    return message


def write(message: Payload) -> bytes:
    """The message in its envelope, not validated."""
    body = layout.write(message)
    declared = "".join([declaration for use, declaration in _DECLARATIONS if use in body or use == "<ei:"])
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<oadr:oadrPayload{declared}>'
        f"<oadr:oadrSignedObject>{body}</oadr:oadrSignedObject></oadr:oadrPayload>"
    ).encode(errors="xmlcharrefreplace")
