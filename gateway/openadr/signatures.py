"""Detached XML signatures with replay protection (rule 514), for RSA and ECC keys.

Only the one shape that 2.0b prescribes is made or accepted. A general verifier follows references
wherever they lead, and would check certificates against the wall clock.
"""

import base64
import binascii
import codecs
import hashlib
import secrets
from collections import OrderedDict
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature, encode_dss_signature
from lxml import etree
from lxml.builder import ElementMaker

from gateway.openadr.codec import ENVELOPE
from gateway.openadr.errors import BadSignature
from gateway.openadr.namespaces import NAMESPACES, tag
from gateway.openadr.scalars import read_instant, write_instant
from groundwork.errors import InputError, os_cause
from groundwork.messages import msg, msg_in

_C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
_SHA256 = "http://www.w3.org/2001/04/xmlenc#sha256"
_RSA = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"
_ECDSA = "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256"
_DS = ElementMaker(namespace=NAMESPACES["ds"], nsmap={"ds": NAMESPACES["ds"]})
_DSP = ElementMaker(namespace=NAMESPACES["dsp"], nsmap={"dsp": NAMESPACES["dsp"]})
_MOST_REFERENCES = 4

_AsSent = Callable[[etree._Element], etree._Element]


def is_signed(root: etree._Element) -> bool:
    return root.tag == ENVELOPE and root[0].tag == tag("ds:Signature")


class Signer:
    """Holds its key, since loading an RSA key takes far longer than signing with it."""

    def __init__(
        self, certificate: x509.Certificate, key: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey
    ) -> None:
        self._certificate = _base64(certificate.public_bytes(serialization.Encoding.DER))
        self._key = key

    @classmethod
    def from_files(cls, certificate: Path, key: Path) -> Self:
        try:
            public = x509.load_pem_x509_certificate(certificate.read_bytes())
            private = serialization.load_pem_private_key(key.read_bytes(), None)
        except (OSError, ValueError, TypeError, UnsupportedAlgorithm) as error:
            cause = (
                os_cause(error)
                if isinstance(error, OSError)
                else msg("they must be PEM files, and the key must have no password")
            )
            raise InputError(
                msg(
                    "{certificate} and {key}: cannot be used for signing: {cause}",
                    certificate=certificate,
                    key=key,
                    cause=cause,
                )
            ) from None
        if not isinstance(private, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
            raise InputError(msg("{key}: OpenADR signs only with RSA and ECC keys.", key=key))
        return cls(public, private)

    def sign(self, data: bytes, now: datetime, nonce: str | None = None) -> bytes:
        """Sign an unsigned message of our own making, in its envelope. `now` is when it is sent."""
        root = etree.fromstring(data)
        content = root[0]
        content.set(tag("oadr:Id"), "signedObject")
        replay = _DSP.ReplayProtect(
            _DSP.timestamp(write_instant(now)), _DSP.nonce(nonce or secrets.token_hex(16))
        )
        properties = _DS.Object(
            _DS.SignatureProperties(_DS.SignatureProperty(replay, Target="#signature")), Id="replay"
        )
        info = _DS.SignedInfo(
            _DS.CanonicalizationMethod(Algorithm=_C14N),
            _DS.SignatureMethod(Algorithm=_RSA if isinstance(self._key, rsa.RSAPrivateKey) else _ECDSA),
        )
        value = _DS.SignatureValue()
        key_info = _DS.KeyInfo(_DS.X509Data(_DS.X509Certificate(self._certificate)))
        # Inclusive canonical form takes in the ancestors' namespaces, so digests come after placing.
        root.insert(0, _DS.Signature(info, value, key_info, properties, Id="signature"))
        for uri, element in (("#signedObject", content), ("#replay", properties)):
            digest = _DS.DigestValue(_base64(_digest(element)))
            info.append(_DS.Reference(_DS.DigestMethod(Algorithm=_SHA256), digest, URI=uri))
        value.text = _base64(self._signature_of(_canonical(info)))
        return etree.tostring(root, xml_declaration=True, encoding="UTF-8")

    def _signature_of(self, data: bytes) -> bytes:
        if isinstance(self._key, rsa.RSAPrivateKey):
            return self._key.sign(data, padding.PKCS1v15(), hashes.SHA256())
        size = (self._key.curve.key_size + 7) // 8
        pair = decode_dss_signature(self._key.sign(data, ec.ECDSA(hashes.SHA256())))
        return b"".join(number.to_bytes(size) for number in pair)


class Verifier:
    """Checks signatures, and remembers nonces for as long as their timestamps would pass."""

    def __init__(self, window: timedelta) -> None:
        self._window = window
        self._seen: OrderedDict[bytes, datetime] = OrderedDict()

    def verify(self, root: etree._Element, data: bytes, certificate: bytes, now: datetime) -> None:
        """Raise `BadSignature` unless the DER certificate's holder signed this valid document just now.

        `root` is what the codec made of `data`.
        """
        if not is_signed(root):
            raise BadSignature(msg_in("refusal", "The message has no XML signature."))
        signature, content = root
        info = signature[0]
        _expect(info[0], _C14N, f"{_C14N}#WithComments")
        as_sent = _as_sent(root, data)
        signed = _canonical(as_sent(info), comments=info[0].get("Algorithm") != _C14N)
        _check_value(info, signed, _bytes_of(signature[1]), certificate)
        covered = _covered(info, [content, *signature[2:]], as_sent)
        if content not in covered:
            raise BadSignature(msg_in("refusal", "The signature does not cover oadrSignedObject."))
        found = (
            replay
            for part in covered
            if part is not content
            for replay in part.iter(tag("dsp:ReplayProtect"))
        )
        if (replay := next(found, None)) is None:
            raise BadSignature(msg_in("refusal", "The signature covers no ReplayProtect element."))
        self._check_fresh(replay, certificate, now)

    def _check_fresh(self, replay: etree._Element, certificate: bytes, now: datetime) -> None:
        nonce = (replay.findtext(tag("dsp:nonce")) or "").strip()
        try:
            sent = read_instant((replay.findtext(tag("dsp:timestamp")) or "").strip())
        except (ValueError, OverflowError):
            raise BadSignature(msg_in("refusal", "ReplayProtect has no usable timestamp.")) from None
        if not nonce:
            raise BadSignature(msg_in("refusal", "ReplayProtect has no nonce."))
        if abs(now - sent) > self._window:
            raise BadSignature(
                msg_in(
                    "refusal",
                    "The signature is dated {time}, {seconds:.0f} s from our clock; "
                    "at most {limit:.0f} s is allowed.",
                    time=sent.isoformat(),
                    seconds=abs(now - sent).total_seconds(),
                    limit=self._window.total_seconds(),
                )
            )
        while self._seen and next(iter(self._seen.values())) < now - self._window:
            self._seen.popitem(last=False)
        key = hashlib.sha256(certificate + f"{sent.isoformat()} {nonce}".encode()).digest()
        if key in self._seen:
            raise BadSignature(
                msg_in("refusal", "The signature's timestamp and nonce were used before: this is a replay.")
            )
        self._seen[key] = sent


def signing_certificate(root: etree._Element) -> bytes | None:
    """The DER certificate that a signature names. The caller must decide whether to trust it."""
    element = root.find("ds:Signature/ds:KeyInfo/ds:X509Data/ds:X509Certificate", NAMESPACES)
    return None if element is None else _bytes_of(element)


def _as_sent(root: etree._Element, data: bytes) -> _AsSent:
    """The codec drops comments and processing instructions, which a signature may cover."""
    if data.find(b"<?", len(codecs.BOM_UTF8) + 1) < 0 and b"<!--" not in data:  # past the declaration's start
        return lambda element: element
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True, collect_ids=False)
    parsed, sent = list(root.iter(etree.Element)), list(etree.fromstring(data, parser).iter(etree.Element))
    if len(parsed) != len(sent):  # the tester has mended the tree
        return lambda element: element
    return dict(zip(parsed, sent, strict=True)).__getitem__


def _check_value(info: etree._Element, signed: bytes, value: bytes, certificate: bytes) -> None:
    try:
        key = x509.load_der_x509_certificate(certificate).public_key()
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise BadSignature(msg_in("refusal", "The signer's certificate cannot be read.")) from None
    try:
        if isinstance(key, rsa.RSAPublicKey):
            _expect_for_key(info[1], "RSA", _RSA)
            key.verify(value, signed, padding.PKCS1v15(), hashes.SHA256())
        elif isinstance(key, ec.EllipticCurvePublicKey):
            _expect_for_key(info[1], "ECC", _ECDSA)
            half = len(value) // 2
            pair = encode_dss_signature(int.from_bytes(value[:half]), int.from_bytes(value[half:]))
            key.verify(pair, signed, ec.ECDSA(hashes.SHA256()))
        else:
            raise BadSignature(msg_in("refusal", "The signer's key is neither RSA nor ECC."))
    except InvalidSignature:
        raise BadSignature(
            msg_in("refusal", "SignatureValue was not made over this SignedInfo with the sender's key.")
        ) from None


def _covered(
    info: etree._Element, candidates: list[etree._Element], as_sent: _AsSent
) -> list[etree._Element]:
    """The elements that the references name, each checked against its digest."""
    if len(info) - 2 > _MOST_REFERENCES:
        raise BadSignature(
            msg_in(
                "refusal",
                "The signature has more than {limit} references.",
                limit=_MOST_REFERENCES,
            )
        )
    # Each Id may stand on the candidate itself or, as some signers have it, on a signature property.
    by_uri = {
        f"#{identifier}": element
        for part in reversed(candidates)
        for element in (*part.iter(tag("ds:SignatureProperties"), tag("ds:SignatureProperty")), part)
        if (identifier := element.get(tag("oadr:Id")) or element.get("Id"))
    }
    covered = []
    for reference in info[2:]:
        uri = reference.get("URI", "")
        if (element := by_uri.get(uri)) is None:
            raise BadSignature(
                msg_in(
                    "refusal",
                    "Reference {uri!r} names neither oadrSignedObject nor a part of the signature.",
                    uri=uri[:80],
                )
            )
        for transform in reference.iterfind("ds:Transforms/ds:Transform", NAMESPACES):
            _expect(transform, _C14N, f"{_C14N}#WithComments")
        _expect(reference[-2], _SHA256)
        if _bytes_of(reference[-1]) != _digest(as_sent(element)):
            raise BadSignature(
                msg_in(
                    "refusal", "The digest of {uri!r} does not match: it changed after signing.", uri=uri[:80]
                )
            )
        covered.append(element)
    return covered


def _expect(method: etree._Element, *allowed: str) -> None:
    if (algorithm := method.get("Algorithm", "")) not in allowed:
        raise BadSignature(
            msg_in(
                "refusal",
                "The algorithm of {element} is {algorithm}; it must be {allowed}.",
                element=etree.QName(method).localname,
                algorithm=algorithm[:80],
                allowed=allowed[0],
            )
        )


def _expect_for_key(method: etree._Element, key: str, allowed: str) -> None:
    if (algorithm := method.get("Algorithm", "")) != allowed:
        raise BadSignature(
            msg_in(
                "refusal",
                "The signature method for an {key} certificate is {algorithm}; it must be {allowed}.",
                key=key,
                algorithm=algorithm[:80],
                allowed=allowed,
            )
        )


def _canonical(element: etree._Element, *, comments: bool = False) -> bytes:
    # lxml canonicalises an inner element wrongly when a default namespace is in scope; a copy is a root.
    try:
        copy = etree.fromstring(etree.tostring(element, with_tail=False))
        return etree.tostring(copy, method="c14n", with_comments=comments)
    except etree.LxmlError as error:
        raise BadSignature(
            msg_in("refusal", "The signed XML has no canonical form: {error}.", error=error)
        ) from None


def _digest(element: etree._Element) -> bytes:
    """A reference by Id leaves comments out, whatever its transform says."""
    return hashlib.sha256(_canonical(element)).digest()


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _bytes_of(element: etree._Element) -> bytes:
    try:
        return base64.b64decode((element.text or "").encode())
    except binascii.Error:
        raise BadSignature(msg_in("refusal", "Line {line}: not base64.", line=element.sourceline)) from None
