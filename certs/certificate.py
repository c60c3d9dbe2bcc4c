"""Reading a certificate: from a user's file, and what it says of its holder."""

import hashlib
import re
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import NameOID

from certs.pkcs12 import certificates_in, is_pkcs12
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg, msg_in
from groundwork.text import decode, read_bytes

Role = Literal["centre", "resource"]
UNITS: dict[Role, str] = {"centre": "Shirei control centre", "resource": "Shirei resource"}
"""The organisational unit by which our CA marks each role."""

_PEM = re.compile(r"-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----", re.DOTALL)
_JAVA_KEY_STORES = (b"\xfe\xed\xfe\xed", b"\xce\xce\xce\xce")
_DER_SEQUENCE = (b"\x30\x81", b"\x30\x82")


def fingerprint(der: bytes) -> str:
    """OpenADR's fingerprint: the last ten bytes of the certificate's SHA-256."""
    return hashlib.sha256(der).digest()[-10:].hex(":").upper()


def der_of(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(Encoding.DER)


@lru_cache(64)  # some links ask before every request
def role_of(der: bytes) -> Role | None:
    """The role that a Shirei CA gave a certificate; None for anybody else's.

    Ask only once TLS has verified the certificate, since anybody can write these words in their own.
    """
    subject = x509.load_der_x509_certificate(der).subject
    units = {unit.value for unit in subject.get_attributes_for_oid(NameOID.ORGANIZATIONAL_UNIT_NAME)}
    return next((role for role, unit in UNITS.items() if unit in units), None)


def read_certificates(path: Path, password: str | None = None) -> list[x509.Certificate]:
    """The certificates of a PEM, DER or PKCS #12 file. There is at least one."""
    data = read_bytes(path, 4 * 2**20)
    if is_pkcs12(data):
        return certificates_in(data, path, password)
    if data.startswith(_JAVA_KEY_STORES):
        raise InputError(
            msg("{path}: a JKS key store. Take the certificate out with `keytool -exportcert`.", path=path)
        )
    try:
        if data.startswith(_DER_SEQUENCE):
            return [x509.load_der_x509_certificate(data)]
        text = decode(data, str(path))
        # Mail and editors indent and rewrap the lines.
        found = [_from_base64("".join(body.split())) for body in _PEM.findall(text)]
    except (ValueError, x509.InvalidVersion):
        raise InputError(
            msg("{path}: damaged, or not a certificate in PEM or DER form.", path=path)
        ) from None
    if not found and "PRIVATE KEY-----" in text:
        raise InputError(
            msg(
                "{path}: holds a private key, not a certificate. Give a certificate in PEM or DER form.",
                path=path,
            )
        )
    if not found:
        raise InputError(
            msg("{path}: holds no whole certificate. Give a certificate in PEM or DER form.", path=path)
        )
    return found


def read_holder(path: Path, password: str | None = None) -> x509.Certificate:
    """The holder's own certificate in a file that may also have its issuers', in any order."""
    chain = read_certificates(path, password)
    issuers = {each.issuer for each in chain if each.issuer != each.subject}
    holders = {each for each in chain if each.subject not in issuers}
    if len(holders) != 1:
        raise InputError(
            msg(
                "{path}: its {count} certificates are not one chain. Give one holder's alone.",
                path=path,
                count=len(chain),
            )
        )
    return holders.pop()


def key_name(certificate: x509.Certificate) -> str:
    """The kind and size of its key, such as `RSA 2048`."""
    try:
        key = certificate.public_key()
    except (UnsupportedAlgorithm, ValueError):
        return msg_in("a key", "unknown")
    if isinstance(key, rsa.RSAPublicKey):
        return f"RSA {key.key_size}"
    if isinstance(key, ec.EllipticCurvePublicKey):
        return f"ECC {key.key_size}"
    return type(key).__name__.removesuffix("PublicKey")


def unfitness(certificate: x509.Certificate) -> str | None:
    """Why it cannot serve on a link today (OpenADR's rules 68 and 516), if it cannot."""
    kind, _, bits = key_name(certificate).partition(" ")
    if kind not in ("RSA", "ECC") or int(bits) < (2048 if kind == "RSA" else 224):
        return msg(
            "its key is {key}, and a link needs RSA of 2048 bits or ECC of 224, or more",
            key=key_name(certificate),
        )
    if certificate.not_valid_after_utc < datetime.now(UTC):
        return msg("it expired at {time} JST", time=show(certificate.not_valid_after_utc))
    return None


def _from_base64(body: str) -> x509.Certificate:
    return x509.load_pem_x509_certificate(
        f"-----BEGIN CERTIFICATE-----\n{body}\n-----END CERTIFICATE-----\n".encode()
    )
