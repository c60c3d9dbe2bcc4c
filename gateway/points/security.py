"""Who is at the other end of a TLS connection, and what it may do."""

import ssl
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from certs import tls
from certs.certificate import role_of
from certs.enrolment import NotAdmitted
from certs.folder import CertFolder
from groundwork.messages import clause_of, message_of, msg


class Peer(NamedTuple):
    name: str
    """Empty over plain TCP, where anybody may write."""
    may_write: bool


@dataclass(frozen=True, slots=True)
class ServerSecurity:
    context: ssl.SSLContext
    peer_of: Callable[[bytes], Peer | None]
    """From a client's certificate (DER); None turns it away."""
    asks_again: bool = False
    """Before every request, so that a withdrawal ends a standing connection."""


@dataclass(frozen=True, slots=True)
class ClientSecurity:
    context: ssl.SSLContext
    objection_to: Callable[[bytes], str | None]
    """From the server's certificate (DER): why it is not the party that was meant."""


def device_security(credentials: tls.Credentials, on_refused: tls.OnRefused | None = None) -> ServerSecurity:
    """A device as the server. It serves the control centre, and no other resource of the same CA.

    Another CA's certificates carry no role, so whatever that CA signed counts as its control centre.
    """
    context = tls.server_context(credentials, suites="modern", on_refused=on_refused)
    centre = Peer("control centre", may_write=True)
    return ServerSecurity(context, lambda der: None if role_of(der) == "resource" else centre)


def centre_security(folder: CertFolder, resource: str) -> ClientSecurity:
    """The control centre as the client. The server must hold the certificate enrolled as `resource`."""

    def objection_to(der: bytes) -> str | None:
        try:
            found = folder.enrolment.identify(der)
        except NotAdmitted as cause:
            return clause_of(message_of(cause))
        return (
            None
            if found == resource
            else msg("its certificate is that of {found}, not of {expected}", found=found, expected=resource)
        )

    return ClientSecurity(folder.client_context(suites="modern"), objection_to)
