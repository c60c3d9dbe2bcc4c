"""The test certificate authority: makes keys and signs certificates."""

import ipaddress
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, Self

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from certs.certificate import UNITS, Role, read_holder
from groundwork.errors import InputError
from groundwork.files import write_whole
from groundwork.messages import msg
from groundwork.text import read_bytes

KeyKind = Literal["rsa", "ecc"]
PrivateKey = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey

LOOPBACK = ("localhost", "127.0.0.1", "::1")
DAYS = 825
"""How long a certificate lasts unless told otherwise: the most that Apple's systems accept of a server."""
_CA_DAYS = 3653
# A device's clock may run behind ours, or be set to JST and believe it UTC.
_BACKDATED = timedelta(days=1)
_HOST_NAME = re.compile(r"(?!-)[a-z0-9_-]{1,63}(?<!-)(\.(?!-)[a-z0-9_-]{1,63}(?<!-))*")


@dataclass(frozen=True)
class Signed:
    """A certificate and its private key."""

    certificate: x509.Certificate
    key: PrivateKey

    def save(self, certificate: Path, key: Path) -> None:
        pem = serialization.Encoding.PEM
        secret = self.key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        write_whole(key, secret, private=True)
        write_whole(certificate, self.certificate.public_bytes(pem))


class Authority(Signed):
    @classmethod
    def create(cls, kind: KeyKind) -> Self:
        key = _new_key(kind)
        # Two labs' CAs must differ in name, or a device that trusts both may try the wrong one.
        subject = _subject("Shirei test CA", f"Shirei test CA {secrets.token_hex(4)}")
        certificate = (
            _draft(subject, key, datetime.now(UTC) + timedelta(days=_CA_DAYS))
            .issuer_name(subject)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_usage(signs_certificates=True), critical=True)
            .sign(key, hashes.SHA256())
        )
        return cls(certificate, key)

    @classmethod
    def load(cls, certificate_path: Path, key_path: Path) -> Self:
        certificate = read_holder(certificate_path)
        try:
            key = serialization.load_pem_private_key(read_bytes(key_path, 2**20), None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            raise InputError(
                msg("{path}: damaged, or not an unencrypted private key in PEM form.", path=key_path)
            ) from None
        if not isinstance(key, PrivateKey) or key.public_key() != certificate.public_key():
            raise InputError(
                msg("{key}: not the key of {certificate}.", key=key_path, certificate=certificate_path)
            )
        return cls(certificate, key)

    def sign(self, name: str, role: Role, kind: KeyKind, hosts: Sequence[str], days: int = DAYS) -> Signed:
        """A new key and its certificate, good as client and as server of `hosts`."""
        names = x509.SubjectAlternativeName(dict.fromkeys(map(host_entry, hosts)))
        key = _new_key(kind)
        expires = min(datetime.now(UTC) + timedelta(days=days), self.certificate.not_valid_after_utc)
        both_ends = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH])
        signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        certificate = (
            _draft(_subject(UNITS[role], name), key, expires)
            .issuer_name(self.certificate.subject)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            # The mandatory RSA suite encrypts the session's secret to the server's key.
            .add_extension(_usage(enciphers_keys=kind == "rsa"), critical=True)
            .add_extension(both_ends, critical=False)
            .add_extension(signer, critical=False)
            .add_extension(names, critical=False)
            .sign(self.key, hashes.SHA256())
        )
        return Signed(certificate, key)


def host_entry(host: str) -> x509.GeneralName:
    """A host name or address as a certificate lists it."""
    try:
        return x509.IPAddress(ipaddress.ip_address(host.strip().strip("[]")))
    except ValueError:
        pass
    try:
        name = host.strip().encode("idna").decode().lower().removesuffix(".")
    except UnicodeError:
        name = ""
    if len(name) > 253 or not _HOST_NAME.fullmatch(name) or name.rpartition(".")[2].isdigit():
        raise InputError(
            msg(
                "{host!r} is not a host name or an IP address. Give it with no scheme and no port.", host=host
            )
        )
    return x509.DNSName(name)


def _new_key(kind: KeyKind) -> PrivateKey:
    return rsa.generate_private_key(65537, 2048) if kind == "rsa" else ec.generate_private_key(ec.SECP256R1())


def _subject(unit: str, name: str) -> x509.Name:
    common_name = name.encode()[:64].decode(errors="ignore")  # X.509's limit
    return x509.Name(
        [
            x509.NameAttribute(NameOID.ORGANIZATIONAL_UNIT_NAME, unit),
            x509.NameAttribute(NameOID.COMMON_NAME, common_name),
        ]
    )


def _draft(subject: x509.Name, key: PrivateKey, expires: datetime) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(min(datetime.now(UTC), expires) - _BACKDATED)
        .not_valid_after(expires)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _usage(*, signs_certificates: bool = False, enciphers_keys: bool = False) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=enciphers_keys,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=signs_certificates,
        crl_sign=signs_certificates,
        encipher_only=False,
        decipher_only=False,
    )
