"""Response codes, and the two kinds of error: ours and the peer's."""

from collections.abc import Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from groundwork.errors import ShireiError
from groundwork.messages import join, msg

if TYPE_CHECKING:
    from lxml.etree import _Element


class Code(IntEnum):
    """What goes in `responseCode`, inside an HTTP 200."""

    OK = 200
    OUT_OF_SEQUENCE = 450
    NOT_ALLOWED = 451
    INVALID_ID = 452
    NOT_RECOGNIZED = 453
    INVALID_DATA = 454
    COMPLIANCE_ERROR = 459
    SIGNAL_NOT_SUPPORTED = 460
    REPORT_NOT_SUPPORTED = 461
    TARGET_MISMATCH = 462
    NOT_AUTHORIZED = 463
    DEPLOYMENT_ERROR = 469


class LocalError(ShireiError):
    """We were about to break the protocol. Nothing was sent."""

    http_status = 500


class PeerError(ShireiError):
    """The peer broke the protocol."""

    http_status = 200

    def __init__(self, reason: str, rule: int | None = None) -> None:
        super().__init__(reason)
        self.rule = rule


class Refusal(PeerError):
    """A valid message that cannot be honoured. Its code goes in the reply.

    Only the English of its reason crosses the wire. Written as `msg_in("refusal", ...)`, with no other
    message among its values, it is recognised at our other end and shown there in the user's language.
    """

    def __init__(self, code: Code, reason: str, rule: int | None = None) -> None:
        super().__init__(reason, rule)
        self.code = code


class BadSignature(Refusal):
    def __init__(self, reason: str) -> None:
        super().__init__(Code.NOT_AUTHORIZED, reason, 514)


class HttpRefusal(PeerError):
    """What came is no message at all, so only an HTTP status can answer it."""

    def __init__(self, http_status: int, reason: str, rule: int | None = None) -> None:
        super().__init__(reason, rule)
        self.http_status = http_status


class Problem(NamedTuple):
    line: int
    reason: str
    fix: str = ""
    cause: str = ""
    """A key that problems share, in any message, when one fix cures them all."""
    expected: str = ""
    actual: str = ""
    near: str = ""
    """The name of the element at fault, without its prefix."""
    missing: str = ""
    """The name of the element that is missing, if that is the problem."""
    mended: bool = False
    """It is clear what was meant, and `BadXml.mended` has that."""


class BadXml(HttpRefusal):
    """Not well-formed, not safe to parse, or not valid against the schema."""

    def __init__(self, problems: Sequence[Problem], name: str = "", mended: "_Element | None" = None) -> None:
        """`name` is the message's, as far as it can be told."""
        self.problems, self.name, self.mended = tuple(problems), name, mended
        first = self.problems[0]
        self.line, self.reason = first.line, first.reason
        said = join(" ", filter(None, (first.reason, first.fix)))
        if name:
            super().__init__(
                406, msg("{name}, line {line}: {reason}", name=name, line=self.line, reason=said)
            )
        else:
            super().__init__(406, msg("line {line}: {reason}", line=self.line, reason=said))


class TooLarge(HttpRefusal):
    def __init__(self, limit_bytes: int) -> None:
        super().__init__(
            413,
            msg("The message is larger than the limit of {limit_bytes:,} bytes.", limit_bytes=limit_bytes),
        )
