"""The two ways in which a request fails."""

import os
import re
import socket
import ssl

from certs.failures import explain
from groundwork.errors import ShireiError, os_cause
from groundwork.messages import clause_of, msg


class RequestFailed(ShireiError):
    """A request did not succeed."""

    undone = False
    """It is known not to have been carried out."""


class LinkDown(RequestFailed):
    """No usable answer came. A write may or may not have taken effect."""


class Refusal(RequestFailed):
    """The server heard the request and did not carry it out. The message gives its cause."""

    transient = False
    """It says nothing of the request itself, which may succeed later or by another route."""


def connection_cause(error: OSError, *, secure: bool) -> str:
    if secure and isinstance(error, ssl.SSLError | ConnectionResetError):
        return msg("TLS failed. {cause}", cause=clause_of(explain(error).message))
    return socket_cause(error)


def socket_cause(error: OSError) -> str:
    """asyncio keeps the error's number, but puts words of its own in place of the system's."""
    # For a host with several addresses it gives one error that lists theirs.
    first = re.match(r"Multiple exceptions: \[Errno (\d+)", str(error))
    number = int(first[1]) if first else error.errno or 0
    if number <= 0 or isinstance(error, socket.gaierror):
        return os_cause(error)
    return os_cause(OSError(number, os.strerror(number)))
