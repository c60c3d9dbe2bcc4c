"""Simple HTTP as both ends use it: content type, compression and size limits."""

import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal

import aiohttp

from gateway.openadr.errors import HttpRefusal, TooLarge
from groundwork.messages import msg

CONTENT_TYPE = "application/xml"
Encoding = Literal["gzip", "deflate"]
_ENCODINGS: tuple[Encoding, ...] = ("gzip", "deflate")


def is_xml(content_type: str) -> bool:
    """Whether it is one of the two content types that rule 53 allows."""
    plain = content_type.lower().replace(" ", "").replace('"', "")
    return plain in (CONTENT_TYPE, f"{CONTENT_TYPE};charset=utf-8")


@lru_cache(64)
def choose_encoding(accept_encoding: str) -> Encoding | None:
    """The compression that a reply must have, given the request's Accept-Encoding."""
    wanted = {}
    for offer in accept_encoding.lower().replace(" ", "").split(","):
        name, _, weight = offer.partition(";q=")
        wanted[name] = not weight or bool(weight.strip("0."))
    return next((name for name in _ENCODINGS if wanted.get(name, wanted.get("*"))), None)


def compress(data: bytes, encoding: Encoding) -> bytes:
    # For a message this small, setting up zlib's default tables takes longer than compressing it.
    packer = zlib.compressobj(level=1, wbits=12 + (16 if encoding == "gzip" else 0), memLevel=4)
    return packer.compress(data) + packer.flush()


def decompress(data: bytes, content_encoding: str, limit_bytes: int) -> bytes:
    """Undo a Content-Encoding, never holding more than the limit."""
    encoding = content_encoding.strip().lower()
    if encoding in ("", "identity"):
        return data
    if encoding not in (*_ENCODINGS, "x-gzip"):
        raise HttpRefusal(
            406,
            msg(
                "Content-Encoding {content_encoding!r} is neither gzip nor deflate.",
                content_encoding=content_encoding[:40],
            ),
        )
    bare = encoding == "deflate" and (data[:1] and data[0] & 0x0F) != 8  # some peers omit zlib's header
    unpacker = zlib.decompressobj(-15 if bare else 15 if encoding == "deflate" else 31)
    try:
        plain = unpacker.decompress(data, limit_bytes + 1)
    except zlib.error:
        raise HttpRefusal(406, msg("The body is not {encoding} data.", encoding=encoding)) from None
    if len(plain) > limit_bytes:
        raise TooLarge(limit_bytes)
    if not unpacker.eof or unpacker.unused_data:
        raise HttpRefusal(
            406, msg("The {encoding} body is cut short, or has bytes after its end.", encoding=encoding)
        )
    return plain


async def read_body(content: aiohttp.StreamReader, headers: Mapping[str, str], limit_bytes: int) -> bytes:
    """A request's or reply's body, decompressed. Turn aiohttp's `auto_decompress` off: it has no limit."""
    if int(headers.get("Content-Length", 0)) > limit_bytes:
        raise TooLarge(limit_bytes)
    body = bytearray(content.read_nowait())
    while len(body) <= limit_bytes and not content.at_eof():
        body += await content.readany()
    if len(body) > limit_bytes:
        raise TooLarge(limit_bytes)
    return decompress(bytes(body), headers.get("Content-Encoding", ""), limit_bytes)
