import contextlib
import hashlib
import json
import os
import ssl
import stat
import subprocess
import unicodedata
from datetime import UTC, datetime, timedelta
from pathlib import PurePosixPath, PureWindowsPath

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding
from hypothesis import given
from hypothesis import strategies as st

from certs.certificate import der_of, read_holder
from certs.enrolment import NotAdmitted
from certs.folder import CertFolder
from certs.names import resource_name
from groundwork.errors import InputError


def der(credentials):
    return ssl.PEM_cert_to_DER_cert(credentials.certificate.read_text("ascii"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_commands_make_list_and_withdraw(shirei, tmp_path):
    folder = tmp_path / "lab"
    assert shirei("certs", "init", folder, "--host", "VTN.example", "--host", "192.0.2.7").status == 0
    assert shirei("certs", "issue", folder, "工場A", "ven-2", "--key", "ecc").status == 0
    assert shirei("certs", "withdraw", folder, "ven-2").status == 0
    assert shirei("certs", "renew", folder, "--host", "指令.example").status == 0
    listed = json.loads(shirei("certs", "list", folder, "--json").out)
    assert listed["hosts"][:5] == ["localhost", "127.0.0.1", "::1", "vtn.example", "192.0.2.7"]
    assert listed["hosts"][5].encode().decode("idna") == "指令.example"
    assert [each["key"] for each in listed["centre"]] == ["ECC 256", "RSA 2048"]
    assert [(r["name"], r["status"]) for r in listed["resources"]] == [
        ("工場A", "enrolled"),
        ("ven-2", "withdrawn"),
    ]
    assert listed["resources"][0]["fingerprint"] in shirei("certs", "list", folder).out
    assert "no resource ven-2 is enrolled" in shirei("certs", "withdraw", folder, "ven-2").err


def test_the_fingerprint_is_the_one_that_openleadr_computes(shirei, lab_certs):
    from openleadr.utils import certificate_fingerprint

    file = lab_certs.credentials("ven-rsa").certificate
    expected = certificate_fingerprint(file.read_text("ascii"))
    assert shirei("certs", "fingerprint", file).out == f"{expected}\n"
    assert lab_certs.enrolment.find("ven-rsa").fingerprint == expected


@pytest.mark.parametrize("purpose", ["sslserver", "sslclient"])
def test_openssl_strictly_verifies_every_certificate(lab_certs, program, purpose):
    options = ["-x509_strict", "-purpose", purpose, "-verify_ip", "127.0.0.1", "-CAfile", lab_certs.ca]
    leaves = [path for path in lab_certs.path.glob("*.crt") if path != lab_certs.ca]
    ran = subprocess.run([program("openssl"), "verify", *options, *leaves], capture_output=True, check=True)
    assert ran.stdout.count(b": OK") == 6


@pytest.mark.skipif(os.name == "nt", reason="Windows has no file modes")
def test_keys_are_private(fresh_certs):
    fresh_certs.issue("ven")
    modes = [stat.S_IMODE(path.stat().st_mode) for path in fresh_certs.path.glob("*.key")]
    assert modes == [0o600] * 3
    assert stat.S_IMODE(fresh_certs.path.stat().st_mode) == 0o700


def test_nothing_is_overwritten_unasked(shirei, fresh_certs):
    fresh_certs.issue("Ven")
    (fresh_certs.path / "mine.key").write_bytes(b"somebody's")
    before = contents(fresh_certs.path)
    for arguments, cause in [
        (["init"], "never overwrites"),
        (["issue", "Ven"], "already enrolled"),
        (["issue", "new", "ｖｅｎ", "--replace"], "too similar to Ven"),
        (["issue", "a", "A"], "differ only in case"),
        (["issue", "CA", "--replace"], "belongs to the CA"),
        (["issue", "Centre-RSA"], "belongs to the CA"),
        (["issue", "mine"], "already exists"),
        (["issue", "new", "--host", "https://a:1"], "not a host name"),
        (["renew", "--host", "192.0.2.300"], "not a host name"),
    ]:
        ran = shirei("certs", arguments[0], fresh_certs.path, *arguments[1:])
        assert (ran.status, cause in ran.err) == (2, True), arguments
    assert contents(fresh_certs.path) == before


@pytest.mark.parametrize(
    "name",
    ["", "../x", "a/b", "a\\b", ".hidden", "-x", "a.", "a ", "NUL", "com1.x", "a:b", "a\n", "a\u202eb"],
)
def test_unsafe_names_are_refused(name):
    with pytest.raises(InputError, match="cannot name a resource"):
        resource_name(name)


@given(st.text(st.characters() | st.sampled_from("a./\\: 𠮷"), max_size=70))
def test_any_text_is_refused_or_makes_a_plain_file_name(text):
    with contextlib.suppress(InputError):
        file = f"{resource_name(text)}.crt"
        assert PureWindowsPath(file).name == file == PurePosixPath(file).name
        assert file.isprintable()
        assert len(file.encode()) <= 255


def test_a_long_decomposed_japanese_name_is_enrolled_composed(fresh_certs):
    name = "ガスタービン・コンバインドサイクル発電所（第１号機）"
    files = fresh_certs.issue(unicodedata.normalize("NFD", name))
    assert fresh_certs.enrolment.identify(der(files)) == name


def test_a_running_gateway_sees_a_replacement_and_an_expiry(fresh_certs):
    gateway = CertFolder(fresh_certs.path).enrolment
    old = der(fresh_certs.issue("ven"))
    assert gateway.identify(old) == "ven"
    assert gateway.identify(der(fresh_certs.issue("ven", replace=True))) == "ven"
    with pytest.raises(NotAdmitted, match="was withdrawn"):
        gateway.identify(old)
    with pytest.raises(NotAdmitted, match="expired at"):
        gateway.identify(der(fresh_certs.issue("late", days=-1)))


def test_a_certificate_that_moved_to_another_resource_survives_its_old_name_being_reused(
    fresh_certs, tmp_path
):
    outside = CertFolder.create(tmp_path / "vendor", quick=True).issue("unit")
    fresh_certs.enrol("first", outside.certificate)
    fresh_certs.withdraw("first")
    fresh_certs.enrol("second", outside.certificate)
    fresh_certs.issue("first")
    assert fresh_certs.enrolment.identify(der(outside)) == "second"


def test_what_cannot_be_enrolled_says_why(fresh_certs, tmp_path):
    weak, name = rsa.generate_private_key(65537, 1024), x509.Name.from_rfc4514_string("CN=weak")
    now = datetime.now(UTC)
    draft = x509.CertificateBuilder(name, name, weak.public_key(), 1, now, now + timedelta(days=1))
    (tmp_path / "weak.cer").write_bytes(draft.sign(weak, hashes.SHA256()).public_bytes(Encoding.DER))
    ven = fresh_certs.issue("ven")
    (tmp_path / "two.pem").write_bytes(
        ven.certificate.read_bytes() + fresh_certs.issue("b").certificate.read_bytes()
    )
    (tmp_path / "cut.der").write_bytes(der(ven)[:-9])
    for file, cause in [
        (tmp_path / "weak.cer", "its key is RSA 1024"),
        (tmp_path / "two.pem", "not one chain"),
        (tmp_path / "cut.der", "damaged"),
        (fresh_certs.flawed("expired", tmp_path, role="resource").certificate, "it expired at"),
        (ven.certificate, "already enrolled as ven"),
        (ven.key, "holds a private key"),
        (fresh_certs.centre().certificate, "control centre's own"),
        (fresh_certs.ca, "the CA's"),
    ]:
        with pytest.raises(InputError, match=cause):
            fresh_certs.enrol("other", file)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_a_certificate_pasted_from_mail_reads_the_same(lab_certs, tmp_path, encoding):
    ven = lab_certs.credentials("ven-1")
    text = "証明書です。\n" + lab_certs.ca.read_text("ascii") + ven.certificate.read_text("ascii")
    (tmp_path / "mail.txt").write_bytes(text.replace("\n", " \r\n  ").encode(encoding))
    assert der_of(read_holder(tmp_path / "mail.txt")) == der(ven)


def test_a_line_cut_short_by_a_crash_is_skipped_but_other_damage_admits_nobody(fresh_certs):
    record, first = fresh_certs.path / "enrolment.jsonl", der(fresh_certs.issue("first"))
    record.write_bytes(record.read_bytes() + b'{"status":"enrolled","na')
    CertFolder(fresh_certs.path).issue("second")
    assert fresh_certs.enrolment.names() == ["first", "second"]
    whole = record.read_bytes()
    record.write_bytes(whole + b"withdrawn?\n")
    with pytest.raises(NotAdmitted, match="line 5: damaged"):
        fresh_certs.enrolment.identify(first)
    record.write_bytes(whole)
    assert fresh_certs.enrolment.identify(first) == "first"


def test_format_1_is_read_and_a_later_one_is_refused(tmp_path):
    line = (
        f'{{"status":"enrolled","name":"ven","at":"2026-07-01T00:00:00Z","key":"ECC 256",'
        f'"sha256":"{hashlib.sha256(b"der").hexdigest()}","expires":"2999-01-01T00:00:00Z"}}'
    )
    (tmp_path / "enrolment.jsonl").write_text(f'{{"format": 1}}\n{line}\n', "utf-8-sig", newline="\r\n")
    assert CertFolder(tmp_path).enrolment.identify(b"der") == "ven"
    (tmp_path / "enrolment.jsonl").write_text('{"format": 2}\n', "utf-8")
    with pytest.raises(InputError, match="Upgrade Shirei"):
        CertFolder(tmp_path)
