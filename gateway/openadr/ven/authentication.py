"""Whom a VEN takes for its control centre, beyond what TLS checks, and their signatures."""

import ssl
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from certs.certificate import read_certificates, role_of, unfitness
from certs.tls import Credentials
from gateway.openadr.codec import Decoded
from gateway.openadr.errors import BadSignature
from gateway.openadr.signatures import Signer, Verifier, signing_certificate
from groundwork.messages import msg_in

_NEVER_FIT = datetime.min.replace(tzinfo=UTC)


class NotAControlCentre(ssl.SSLError):
    """The server has a resource's certificate."""


class Authenticator:
    def __init__(self, credentials: Credentials, *, sign: bool, window: timedelta) -> None:
        self.centre: x509.Certificate | None = None
        """The certificate that the VTN showed at the last handshake."""
        self._centre_der = b""
        self._fit_until: datetime | None = None
        self._authorities = read_certificates(credentials.ca)
        self._signer = Signer.from_files(credentials.certificate, credentials.key) if sign else None
        self._verifier = Verifier(window)

    def watch(self, context: ssl.SSLContext) -> ssl.SSLContext:
        """Have each handshake end before a byte is sent, if the server is not fit to be a VTN."""
        authenticator = self

        class Watched(ssl.SSLObject):
            def do_handshake(self) -> None:
                super().do_handshake()
                der = self.getpeercert(binary_form=True) or b""
                if context.verify_mode != ssl.CERT_NONE and role_of(der) == "resource":
                    raise NotAControlCentre
                authenticator._meet(der)

        context.sslobject_class = Watched
        return context

    @property
    def lapsed(self) -> bool:
        """Rule 516: a connection can outlive its certificate."""
        return self._fit_until is not None and self._fit_until < datetime.now(UTC)

    def _meet(self, der: bytes) -> None:
        self.centre, self._centre_der = x509.load_der_x509_certificate(der), der
        self._fit_until = _NEVER_FIT if unfitness(self.centre) else self.centre.not_valid_after_utc

    def is_centre(self, der: bytes) -> bool:
        """A VTN has both an RSA and an ECC certificate, and may sign or push with the other one."""
        if der == self._centre_der:
            return bool(der) and not self.lapsed
        try:
            other = x509.load_der_x509_certificate(der)
        except (ValueError, x509.InvalidVersion):
            return False
        alike = role_of(der) == "centre" or (self.centre is not None and other.subject == self.centre.subject)
        return alike and unfitness(other) is None and any(_issued(other, ca) for ca in self._authorities)

    def sign(self, body: bytes, now: datetime) -> bytes:
        return self._signer.sign(body, now) if self._signer else body

    def verify(self, decoded: Decoded, data: bytes, now: datetime) -> None:
        """Rule 514: once signing is on, a message without a good signature is dropped."""
        if self._signer is not None:
            signer = signing_certificate(decoded.root) or self._centre_der
            if not self.is_centre(signer):
                raise BadSignature(
                    msg_in("refusal", "The message is signed with a certificate that is not the VTN's.")
                )
            self._verifier.verify(decoded.root, data, signer, now)


def _issued(certificate: x509.Certificate, ca: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(ca)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return True
