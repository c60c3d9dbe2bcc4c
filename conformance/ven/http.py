"""HTTP/1.1, read as it was sent.

A library refuses or repairs the very faults that the tester must name, such as a missing Host, and will not
send the wrong bytes that a case needs.
"""

import asyncio
import re
from dataclasses import dataclass
from http import HTTPStatus

from conformance.passive.traffic import Http
from gateway.openadr.errors import HttpRefusal, TooLarge
from gateway.openadr.wire import CONTENT_TYPE, Encoding, compress, decompress
from groundwork.messages import msg

_FIRST_LINE = re.compile(r"[A-Za-z]+ \S+ HTTP/1\.[01]|HTTP/1\.[01] [0-9]{3}( .*)?")


@dataclass(frozen=True, slots=True)
class Reply:
    """What the tester does with a request."""

    body: bytes = b""
    status: int = 200
    content_type: str = CONTENT_TYPE
    after_seconds: float = 0
    hang_up: bool = False
    """Close the connection in place of replying."""

    def on_the_wire(self, encoding: Encoding | None) -> tuple[Http, bytes]:
        headers, body = {"Content-Type": self.content_type}, self.body
        if encoding and body and self.status == 200:
            headers["Content-Encoding"], body = encoding, compress(body, encoding)
        return frame(f"HTTP/1.1 {self.status} {HTTPStatus(self.status).phrase}", headers, body)


def frame(first_line: str, headers: dict[str, str], body: bytes) -> tuple[Http, bytes]:
    headers = headers | {"Content-Length": str(len(body))}
    head = "\r\n".join([first_line, *(f"{name}: {value}" for name, value in headers.items())])
    return _parse(head), f"{head}\r\n\r\n".encode() + body


async def read_head(reader: asyncio.StreamReader) -> Http:
    try:
        return _parse((await reader.readuntil(b"\r\n\r\n")).decode("latin-1").strip())
    except asyncio.LimitOverrunError:
        raise HttpRefusal(400, msg("The HTTP headers never end.")) from None


def _parse(head: str) -> Http:
    first_line, *lines = head.split("\r\n")
    if not _FIRST_LINE.fullmatch(first_line):
        raise HttpRefusal(400, msg("{line!r} is not HTTP/1.1.", line=first_line[:80]))
    pairs = (line.partition(":") for line in lines)
    return Http(first_line, {name.strip().lower(): value.strip() for name, _, value in pairs}, head)


async def read_body(reader: asyncio.StreamReader, http: Http, limit_bytes: int) -> bytes:
    body = bytearray()

    async def take(size: int) -> None:
        if len(body) + size > limit_bytes:
            raise TooLarge(limit_bytes)
        body.extend(await reader.readexactly(size))

    try:
        if "chunked" in http.headers.get("transfer-encoding", "").lower():
            while size := int((await reader.readline()).split(b";")[0], 16):
                await take(size)
                await reader.readline()
            while (await reader.readline()).strip():  # trailers
                pass
        elif "content-length" in http.headers:
            await take(int(http.headers["content-length"]))
        elif not http.is_request and http.status not in (204, 304):
            while len(body) <= limit_bytes and (piece := await reader.read(65536)):
                body.extend(piece)
    except ValueError:
        raise HttpRefusal(400, msg("The body's length, or a chunk's, is not a number.")) from None
    return decompress(bytes(body), http.headers.get("content-encoding", ""), limit_bytes) if body else b""
