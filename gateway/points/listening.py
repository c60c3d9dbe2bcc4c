"""Listening on a route, and learning who has connected."""

import asyncio
from collections.abc import Callable

from certs.tls import peer_certificate
from gateway.points.address import Address
from gateway.points.errors import socket_cause
from gateway.points.security import Peer, ServerSecurity
from groundwork.errors import ShireiError
from groundwork.messages import msg

_HANDSHAKE_SECONDS = 10.0


async def listen(
    connection: Callable[[], asyncio.Protocol], address: Address, security: ServerSecurity | None
) -> tuple[asyncio.Server, Address]:
    """The listener, and its address with the real port."""
    tls = security.context if security else None
    try:
        listener = await asyncio.get_running_loop().create_server(
            connection, *address, ssl=tls, ssl_handshake_timeout=_HANDSHAKE_SECONDS if tls else None
        )
    except (OSError, UnicodeError) as error:
        cause = socket_cause(error) if isinstance(error, OSError) else msg("it is not a host name")
        raise ShireiError(msg("Cannot listen on {address}: {cause}.", address=address, cause=cause)) from None
    return listener, Address(address.host, listener.sockets[0].getsockname()[1])


def peer_at(transport: asyncio.BaseTransport, security: ServerSecurity | None) -> Peer | None:
    """None turns it away."""
    if security is None:
        return Peer("", may_write=True)
    return security.peer_of(peer_certificate(transport) or b"")
