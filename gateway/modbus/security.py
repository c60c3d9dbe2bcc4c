"""Who is at the other end of a TLS connection, and what it may do."""

import asyncio
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Peer(NamedTuple):
    name: str
    """Empty over plain TCP, where anybody may write."""
    may_write: bool


@dataclass(frozen=True, slots=True)
class ServerSecurity:
    context: ssl.SSLContext
    peer_of: Callable[[bytes], Peer | None]
    """From a client's certificate (DER); None turns it away."""

    def admit(self, transport: asyncio.BaseTransport) -> Peer | None:
        return self.peer_of(_certificate(transport))


@dataclass(frozen=True, slots=True)
class ClientSecurity:
    context: ssl.SSLContext
    objection_to: Callable[[bytes], str | None]
    """From the server's certificate (DER): why it is not the party that was meant."""

    def objection(self, transport: asyncio.BaseTransport) -> str | None:
        return self.objection_to(_certificate(transport))


def _certificate(transport: asyncio.BaseTransport) -> bytes:
    return bytes(transport.get_extra_info("ssl_object").getpeercert(binary_form=True) or b"")
