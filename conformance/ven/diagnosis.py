"""Why no VEN gets through."""

from collections.abc import Callable

from certs.failures import TlsFailure
from groundwork.messages import Message, join, msg

_NO_CERTIFICATE = msg("A client came with no client certificate. Give the VEN its NAME.crt and NAME.key.")
_DISTRUST = msg(
    "A client broke off the TLS handshake, so it probably does not trust the tester. Give it ca.crt, "
    "and have it call a host that the tester's certificate names (`shirei certs renew --host`)."
)
_BY_CAUSE = {
    "no_certificate": _NO_CERTIFICATE,
    "unknown_ca": msg(
        "A client's certificate is from an unknown CA. Use one from `shirei certs issue`, or enrol it."
    ),
    "expired": msg("A client's certificate has expired."),
    "not_yet_valid": msg("A client's certificate is not valid yet. Check both clocks."),
    "plain_text": msg("A client sent plain HTTP. The VEN's URL must begin with https://."),
    "no_common_suite": msg(
        "A client had no common cipher suite. Enable ECDHE-ECDSA-AES128-SHA256 or AES128-SHA256 (rule 67)."
    ),
    "old_version": msg("A client offered only TLS older than 1.2 (rule 67)."),
    "refused_ours": _DISTRUST,
    "closed": _DISTRUST,
}
_NOBODY = msg(
    "Nothing connected to the port. Check the VEN's URL and any firewall; from another machine, use --host."
)
_MOST_CAUSES = 12


class Diagnosis:
    """Each cause is told once, as it happens, so that the person waiting can fix it."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self.causes: list[str] = []
        self._tell = tell

    def note(self, cause: str) -> None:
        if cause not in self.causes and len(self.causes) < _MOST_CAUSES:
            self.causes.append(cause)
            self._tell(cause)

    def handshake_failed(self, failure: TlsFailure) -> None:

        self.note(_BY_CAUSE.get(failure.cause, failure.message))

    def handshake_abandoned(self) -> None:
        self.note(_DISTRUST)

    def wrong_path(self, path: str, base_path: str) -> None:
        self.note(
            msg(
                "A VEN used the wrong path, {path}. It must be {base_path}/ and the service's name.",
                path=path[:200],
                base_path=base_path,
            )
        )

    def explained(self, what: Message) -> Message:

        return join("\n", [what, *(self.causes or [_NOBODY])])
