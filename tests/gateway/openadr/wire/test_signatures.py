from datetime import UTC, datetime, timedelta

import pytest
from signxml import InvalidSignature, XMLVerifier

from certs.certificate import der_of, read_holder
from gateway.openadr import messages as m
from gateway.openadr.codec import Codec
from gateway.openadr.errors import BadSignature
from gateway.openadr.signatures import Signer, Verifier, signing_certificate

CODEC = Codec()
NOW = datetime(2026, 7, 21, tzinfo=UTC)
WINDOW = timedelta(seconds=60)
POLL = CODEC.encode(m.Poll(ven_id="ven-1"))


@pytest.fixture(scope="module", params=["ven-1", "ven-rsa"])
def signer(request, lab_certs):
    files = lab_certs.credentials(request.param)
    return Signer.from_files(files.certificate, files.key), read_holder(files.certificate)


def verify(data, certificate, now=NOW, verifier=None):
    (verifier or Verifier(WINDOW)).verify(CODEC.decode(data).root, data, der_of(certificate), now)


def test_signxml_accepts_our_signature_and_so_do_we_but_once(signer):
    ours, certificate = signer
    signed = ours.sign(POLL, NOW)
    assert len(XMLVerifier().verify(signed, x509_cert=certificate, expect_references=2)) == 2
    assert signing_certificate(CODEC.decode(signed).root) == der_of(certificate)
    verifier = Verifier(WINDOW)
    verify(signed, certificate, NOW - WINDOW, verifier)
    with pytest.raises(BadSignature, match="replay"):
        verify(signed, certificate, NOW + WINDOW, verifier)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (b">ven-1<", b">ven-2<", "digest of '#signedObject'"),
        (b">once<", b">twice<", "digest of '#replay'"),
        (b'oadr:Id="signedObject"', b"", "names neither"),
        (b'URI="#replay"', b'URI="#signedObject"', "SignatureValue"),
        (b"-sha256", b"-sha1", "signature method"),
        (b"REC-xml-c14n-20010315", b"other", "CanonicalizationMethod"),
    ],
)
def test_any_change_after_signing_is_named(signer, old, new, says):
    ours, certificate = signer
    with pytest.raises(BadSignature, match=says):
        verify(ours.sign(POLL, NOW, "once").replace(old, new), certificate)


def test_missing_stale_early_and_foreign_signatures_are_refused(signer, lab_certs):
    ours, certificate = signer
    with pytest.raises(BadSignature, match="no XML signature"):
        verify(POLL, certificate)
    for offset in (61, -61):
        with pytest.raises(BadSignature, match="61 s from our clock"):
            verify(ours.sign(POLL, NOW + timedelta(seconds=offset)), certificate)
    with pytest.raises(BadSignature, match=r"sender's key|for an ECC certificate"):
        verify(ours.sign(POLL, NOW), read_holder(lab_certs.credentials("ven-2").certificate))


@pytest.mark.parametrize("inside", [b"<?note sent by hand?>", b"<!-- a remark -->", b"<?a?><!--b--><?c d?>"])
def test_instructions_and_comments_count_as_they_do_for_signxml(signer, inside):
    ours, certificate = signer
    signed = ours.sign(POLL.replace(b">ven-1<", b">ven" + inside + b"-1<"), NOW)
    assert inside in signed
    XMLVerifier().verify(signed, x509_cert=certificate, expect_references=2)
    verify(signed, certificate)
    assert CODEC.decode(signed).message.ven_id == "ven-1"


@pytest.mark.parametrize("before", [b"<ei:venID", b"<ds:SignatureMethod", b"<dsp:nonce"])
def test_an_instruction_added_after_signing_is_a_change_and_a_comment_is_not(signer, before):
    ours, certificate = signer
    signed = ours.sign(POLL, NOW)
    assert before in signed
    changed, remarked = (signed.replace(before, added + before) for added in (b"<?late?>", b"<!--late-->"))
    with pytest.raises(InvalidSignature):
        XMLVerifier().verify(changed, x509_cert=certificate, expect_references=2)
    with pytest.raises(BadSignature, match=r"changed after signing|SignatureValue"):
        verify(changed, certificate)
    XMLVerifier().verify(remarked, x509_cert=certificate, expect_references=2)
    verify(remarked, certificate)
