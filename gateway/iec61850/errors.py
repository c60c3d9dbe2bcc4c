"""How a server refuses, and what becomes of bytes that make no sense."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

from open61850.mms.control import ADD_CAUSES
from open61850.mms.errors import DATA_ACCESS_ERRORS, MmsError

from gateway.points import LinkDown, Refusal
from groundwork.messages import msg


class Access(IntEnum):
    """The DataAccessErrors that we give or act on."""

    UNAVAILABLE = 2
    DENIED = 3
    WRONG_TYPE = 7
    NO_SUCH_OBJECT = 10
    INVALID_VALUE = 11


class Cause(IntEnum):
    """The AddCauses that we give or act on."""

    NOT_SUPPORTED = 1
    SWITCHING_HIERARCHY = 2
    SELECT_FAILED = 3
    INVALID_POSITION = 4
    BLOCKED_BY_MODE = 8
    BLOCKED_BY_PROCESS = 9
    INTERLOCKING = 10
    IN_EXECUTION = 12
    BLOCKED_BY_HEALTH = 13
    NOT_SELECTED = 18
    ALREADY_SELECTED = 19
    NO_AUTHORITY = 20
    BLOCKED_BY_COMMAND = 24
    INCONSISTENT = 26
    LOCKED = 27


class ControlRefused(Refusal):
    def __init__(self, cause: int, place: str = "") -> None:
        # The standard's own name is what a device's manual and a packet capture show.
        name = ADD_CAUSES.get(cause, "?")
        super().__init__(msg("AddCause {code:d} ({name}) for {place}", code=cause, name=name, place=place))
        self.cause = cause
        self.transient = cause in (Cause.IN_EXECUTION, Cause.ALREADY_SELECTED, Cause.LOCKED)


class AccessRefused(Refusal):
    def __init__(self, code: int, place: str) -> None:
        name = DATA_ACCESS_ERRORS.get(code, "?")
        super().__init__(
            msg("MMS access error {code:d} ({name}) for {place}", code=code, name=name, place=place)
        )


class Mismatch(Refusal):
    """The server's model is not what the map says."""


def not_mms() -> LinkDown:
    return LinkDown(msg("it sent something that is not IEC 61850 MMS"))


@contextmanager
def decoding() -> Iterator[None]:
    """open61850 lets many kinds of error out of a decoder. After any of them the stream cannot be trusted."""
    try:
        yield
    except (
        MmsError,
        ValueError,
        LookupError,
        TypeError,
        ArithmeticError,
        RecursionError,
        StopIteration,
        struct.error,
    ):
        raise not_mms() from None
