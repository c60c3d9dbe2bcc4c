"""TLS contexts for both ends of a link. Each demands the peer's certificate."""

import asyncio
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from certs.certificate import der_of, read_certificates
from certs.failures import TlsFailure, explain
from groundwork.errors import InputError
from groundwork.messages import msg
from groundwork.text import read_bytes

MANDATORY_SUITES = ("ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256")
"""OpenADR's rule 67, in OpenSSL's names: the suite for an ECC server certificate, and for an RSA one."""
_MODERN_SUITES = ("ECDHE+AESGCM", "ECDHE+CHACHA20")

Suites = Literal["any", "mandatory", "modern"]
"""`mandatory` is TLS 1.2 with OpenADR's two suites alone. `modern` is TLS 1.3, and TLS 1.2 with forward
secrecy and AEAD. `any` is both, and within TLS 1.2 prefers the mandatory ones, as rule 67 asks."""

OnRefused = Callable[[TlsFailure], None]


@dataclass(frozen=True)
class Credentials:
    """One party's files: its certificate and key, and the CA by which it knows its peer."""

    certificate: Path
    key: Path
    ca: Path

    @classmethod
    def named(cls, folder: Path, name: str) -> Self:
        """NAME.crt, NAME.key and ca.crt, which are all that a device's own machine needs."""
        return cls(folder / f"{name}.crt", folder / f"{name}.key", folder / "ca.crt")


def client_context(
    credentials: Credentials, *, suites: Suites = "any", check_host: bool = True
) -> ssl.SSLContext:
    context = _context(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), [credentials], suites)
    context.check_hostname = check_host
    return context


def server_context(
    *credentials: Credentials, suites: Suites = "any", on_refused: OnRefused | None = None
) -> ssl.SSLContext:
    """Give one RSA and one ECC certificate to offer both mandatory suites.

    `on_refused` hears of each failed handshake, of which asyncio's servers say nothing.
    """
    context = _context(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), list(credentials), suites)
    if on_refused is not None:
        context.sslobject_class = _reporting_to(on_refused)
    return context


def peer_certificate(transport: asyncio.BaseTransport | asyncio.StreamWriter | None) -> bytes | None:
    """The peer's certificate as DER; None on a plain or closed connection."""
    connection = transport.get_extra_info("ssl_object") if transport is not None else None
    return connection.getpeercert(binary_form=True) if connection is not None else None


def load_identity(context: ssl.SSLContext, certificate: Path, key: Path) -> None:
    """Give a context its certificate and key, or say which file is wrong."""

    def refuse_password() -> str:  # OpenSSL would otherwise wait at the terminal
        raise InputError(
            msg("{path}: the key is encrypted. Give an unencrypted copy (openssl pkey -in ...).", path=key)
        )

    try:
        context.load_cert_chain(certificate, key, refuse_password)
    except OSError as error:
        read_certificates(certificate)
        read_bytes(key, 2**20)
        reason = getattr(error, "reason", None)
        if reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(
                msg("{key}: not the key of {certificate}.", key=key, certificate=certificate)
            ) from None
        if reason in ("EE_KEY_TOO_SMALL", "CA_KEY_TOO_SMALL", "CA_MD_TOO_WEAK"):
            raise InputError(
                msg("{path}: its key or signature is too weak for TLS.", path=certificate)
            ) from None
        raise InputError(
            msg(
                "{certificate} and {key}: not a certificate and its key in PEM form.",
                certificate=certificate,
                key=key,
            )
        ) from None


def _context(context: ssl.SSLContext, credentials: list[Credentials], suites: Suites) -> ssl.SSLContext:
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if suites == "mandatory":
        context.maximum_version = ssl.TLSVersion.TLSv1_2
    mandatory = MANDATORY_SUITES if suites != "modern" else ()
    modern = _MODERN_SUITES if suites != "mandatory" else ()
    context.set_ciphers(":".join(("@SECLEVEL=2", *mandatory, *modern)))
    context.verify_mode = ssl.CERT_REQUIRED
    # Lets one enrolled certificate, or an intermediate CA, be trusted without all that its root has signed.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    for each in credentials:
        load_identity(context, each.certificate, each.key)
    for ca in {each.ca for each in credentials}:
        context.load_verify_locations(cadata=b"".join(map(der_of, read_certificates(ca))))
    return context


def _reporting_to(on_refused: OnRefused) -> type[ssl.SSLObject]:
    class Reporting(ssl.SSLObject):
        def do_handshake(self) -> None:
            try:
                super().do_handshake()
            except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
                raise
            except ssl.SSLError as error:
                on_refused(explain(error))
                raise

    return Reporting
