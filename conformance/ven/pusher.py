"""Posts the tester's messages to a VEN that registered for push."""

import asyncio
import ssl
from urllib.parse import quote, urlsplit

from certs import tls
from certs.failures import explain
from conformance.passive.traffic import Seen
from conformance.ven.http import frame, read_body, read_head
from conformance.ven.record import Record
from gateway.openadr.errors import HttpRefusal
from gateway.openadr.profile import SERVICE_ROOT
from gateway.openadr.wire import CONTENT_TYPE


class NotPushed(Exception):
    """The message never left: the VEN's address could not be reached, or somebody else answers there."""


async def push(
    record: Record,
    address: str,
    service: str,
    body: bytes,
    context: ssl.SSLContext,
    ven: bytes,
    seconds: float,
) -> Seen:
    """The message as sent. Any reply follows it in the record. Only the holder of `ven` is sent a byte."""
    host, port, authority, prefix = _split(address)
    try:
        async with asyncio.timeout(seconds):
            reader, writer = await asyncio.open_connection(host, port, ssl=context)
    except (OSError, UnicodeError) as error:
        raise NotPushed(explain(error).message) from None
    try:
        if tls.peer_certificate(writer) != ven:
            raise NotPushed("The server there does not show the certificate that the VEN registered with.")
        headers = {"Host": authority, "Content-Type": CONTENT_TYPE, "Connection": "close"}
        http, data = frame(f"POST {prefix}{SERVICE_ROOT}/{service} HTTP/1.1", headers, body)
        sent = record.add(body, http, from_ven=False)
        writer.write(data)
        try:
            async with asyncio.timeout(seconds):
                while (head := await read_head(reader)).is_request or head.status < 200:
                    pass
                reply = await read_body(reader, head, record.traffic.profile.limits.message_bytes)
        except (OSError, asyncio.IncompleteReadError, HttpRefusal) as error:
            record.remark("no reply to the push", str(error))
        else:
            # The body of an HTTP error is undefined.
            record.add(
                reply.strip() and reply if head.status == 200 else b"", head, from_ven=True, answers=sent
            )
        return sent
    finally:
        writer.transport.abort()


def _split(address: str) -> tuple[str, int, str, str]:
    try:
        parts = urlsplit(address)
        if parts.scheme == "https" and parts.hostname and address.isprintable():
            prefix = quote(parts.path.rstrip("/").removesuffix(SERVICE_ROOT), safe="/%~")
            return parts.hostname, parts.port or 443, parts.netloc.rpartition("@")[2], prefix
    except ValueError:
        pass
    raise NotPushed("It is not an https address.")
