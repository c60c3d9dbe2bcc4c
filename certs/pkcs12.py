"""PKCS #12 (.p12, .pfx), the form in which Java and .NET keep a certificate with its key."""

import warnings
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import KeySerializationEncryption, PrivateFormat, pkcs12

from groundwork.errors import InputError
from groundwork.messages import msg

PASSWORD = "changeit"
"""Java's customary one. It guards nothing, as the key lies beside it in PEM form, but Java needs one."""
_SHORTEST_PASSWORD = 6
_VERSION_3 = b"\x02\x01\x03"


def check_password(password: str) -> None:
    if len(password) < _SHORTEST_PASSWORD or not (password.isascii() and password.isprintable()):
        raise InputError(
            msg(
                "--password: Java needs {count} or more printable ASCII characters.", count=_SHORTEST_PASSWORD
            )
        )


def key_store(
    name: str,
    key: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey,
    certificate: x509.Certificate,
    ca: x509.Certificate,
    password: str,
) -> bytes:
    return pkcs12.serialize_key_and_certificates(name.encode(), key, certificate, [ca], _locked(password))


def trust_store(ca: x509.Certificate, password: str) -> bytes:
    """Java trusts a certificate in such a file only if it carries a mark of Java's own."""
    return pkcs12.serialize_java_truststore([pkcs12.PKCS12Certificate(ca, b"shirei-ca")], _locked(password))


def _locked(password: str) -> KeySerializationEncryption:
    """With 3DES and SHA-1: Java 8 and Windows Server 2016 cannot open AES, and OpenSSL 3 opens both."""
    builder = PrivateFormat.PKCS12.encryption_builder().kdf_rounds(2048).hmac_hash(hashes.SHA1())
    return builder.key_cert_algorithm(pkcs12.PBES.PBESv1SHA1And3KeyTripleDESCBC).build(password.encode())


def is_pkcs12(data: bytes) -> bool:
    """A sequence that begins with the version. A certificate's begins with another sequence."""
    if len(data) < 2 or data[0] != 0x30 or data[1] < 0x80:
        return False
    return data[2 + data[1] - 0x80 :].startswith(_VERSION_3)


def certificates_in(data: bytes, path: Path, password: str | None) -> list[x509.Certificate]:
    """The certificate that goes with its key, or else all that it holds. The key is not kept."""
    for each in (None, "", PASSWORD) if password is None else (password,):
        try:
            with warnings.catch_warnings(action="ignore"):  # of BER, which Bouncy Castle writes
                _, own, others = pkcs12.load_key_and_certificates(
                    data, None if each is None else each.encode()
                )
        except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
            continue
        if own or others:
            return [own] if own else others
        raise InputError(msg("{path}: this PKCS #12 file holds no certificate.", path=path))
    if password is None:
        raise InputError(
            msg("{path}: this PKCS #12 file has a password, or is damaged. Give --password.", path=path)
        )
    raise InputError(msg("{path}: the password is wrong, or the PKCS #12 file is damaged.", path=path))
