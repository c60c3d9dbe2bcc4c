"""A failed TLS handshake, in words that say what to fix."""

import ssl
from dataclasses import dataclass
from typing import Literal

from groundwork.messages import msg, sentence

Cause = Literal[
    "no_certificate",
    "unknown_ca",
    "expired",
    "not_yet_valid",
    "wrong_host",
    "bad_certificate",
    "plain_text",
    "no_common_suite",
    "old_version",
    "refused_ours",
    "closed",
    "other",
]


@dataclass(frozen=True)
class TlsFailure:
    cause: Cause
    message: str

    def __str__(self) -> str:
        return self.message


def _failure(cause: Cause, clause: str) -> TlsFailure:
    """Made with `sentence`, so that `clause_of` can put it inside a link's reason."""
    return TlsFailure(cause, sentence(clause))


_UNKNOWN_CA = _failure("unknown_ca", msg("The peer's certificate comes from a CA that is not trusted here"))
_WRONG_HOST = _failure("wrong_host", msg("The peer's certificate is not for the host that was called"))
_NO_SUITE = _failure("no_common_suite", msg("The two ends have no cipher suite in common"))
_OLD_VERSION = _failure(
    "old_version", msg("The two ends have no TLS version in common. TLS 1.2 is the oldest")
)
_PLAIN_TEXT = _failure("plain_text", msg("The peer does not speak TLS: it sent plain text"))
_CLOSED = _failure("closed", msg("The peer closed the connection. It may have refused our certificate"))

# OpenSSL's X509_V_ERR numbers.
_BY_VERIFY_CODE = {
    9: _failure("not_yet_valid", msg("The peer's certificate is not valid yet. Check both clocks")),
    10: _failure("expired", msg("The peer's certificate has expired")),
    **dict.fromkeys((2, 7, 18, 19, 20, 21), _UNKNOWN_CA),
    **dict.fromkeys((62, 64), _WRONG_HOST),
}

# The ends of OpenSSL's reasons, whose beginnings differ between its versions.
_BY_REASON = {
    "PEER_DID_NOT_RETURN_A_CERTIFICATE": _failure(
        "no_certificate", msg("The peer sent no client certificate")
    ),
    "HTTP_REQUEST": _failure("plain_text", msg("The peer sent plain HTTP. Its URL must begin with https://")),
    "WRONG_VERSION_NUMBER": _PLAIN_TEXT,
    "RECORD_LAYER_FAILURE": _PLAIN_TEXT,
    "PACKET_LENGTH_TOO_LONG": _PLAIN_TEXT,
    "NO_SHARED_CIPHER": _NO_SUITE,
    "NO_SUITABLE_SIGNATURE_ALGORITHM": _NO_SUITE,
    "UNSUPPORTED_PROTOCOL": _OLD_VERSION,
    "VERSION_TOO_LOW": _OLD_VERSION,
    "ALERT_PROTOCOL_VERSION": _OLD_VERSION,
    "ALERT_HANDSHAKE_FAILURE": _failure(
        "no_common_suite",
        msg("The peer ended the handshake: no common cipher suite, or it wants a certificate"),
    ),
    "ALERT_UNKNOWN_CA": _failure("refused_ours", msg("The peer does not trust our CA. Give it our ca.crt")),
    "ALERT_CERTIFICATE_EXPIRED": _failure("refused_ours", msg("The peer says our certificate has expired")),
    "ALERT_CERTIFICATE_REQUIRED": _failure("refused_ours", msg("The peer wants a client certificate")),
    **dict.fromkeys(
        ("ALERT_BAD_CERTIFICATE", "ALERT_CERTIFICATE_UNKNOWN", "ALERT_UNSUPPORTED_CERTIFICATE"),
        _failure("refused_ours", msg("The peer refused our certificate. Check its CA and the host it calls")),
    ),
    "UNEXPECTED_EOF_WHILE_READING": _CLOSED,
}


def explain(error: BaseException) -> TlsFailure:
    """The cause of an ssl error, or of a library's error that wraps one."""
    inner = error
    while inner.__cause__ is not None:
        inner = inner.__cause__
    if isinstance(inner, ssl.SSLCertVerificationError):
        other = _failure(
            "bad_certificate", msg("The peer's certificate was refused: {cause}", cause=inner.verify_message)
        )
        return _BY_VERIFY_CODE.get(inner.verify_code, other)
    reason = getattr(inner, "reason", None) if isinstance(inner, ssl.SSLError) else None
    for ending, failure in _BY_REASON.items():
        if reason and reason.endswith(ending):
            return failure
    if isinstance(inner, ssl.SSLEOFError | ssl.SSLZeroReturnError | ConnectionResetError | BrokenPipeError):
        return _CLOSED
    return _failure(
        "other", msg("The connection failed: {cause}", cause=reason or str(inner) or type(inner).__name__)
    )
