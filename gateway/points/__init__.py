"""Named values between a control centre and a device, whichever protocol carries them."""

from gateway.points.address import Address, parse_address
from gateway.points.ends import (
    ALONE,
    Caller,
    Expected,
    PointClient,
    Points,
    PointServer,
    Pulses,
    Reporting,
    ReportingServer,
    Values,
    Written,
)
from gateway.points.errors import LinkDown, Refusal, RequestFailed
from gateway.points.security import ClientSecurity, Peer, ServerSecurity, centre_security, device_security

__all__ = [
    "ALONE",
    "Address",
    "Caller",
    "ClientSecurity",
    "Expected",
    "LinkDown",
    "Peer",
    "PointClient",
    "PointServer",
    "Points",
    "Pulses",
    "Refusal",
    "Reporting",
    "ReportingServer",
    "RequestFailed",
    "ServerSecurity",
    "Values",
    "Written",
    "centre_security",
    "device_security",
    "parse_address",
]
