"""PKCS #12, against OpenSSL's and Java's own tools."""

import shutil
import subprocess

import pytest

from certs.certificate import der_of, fingerprint, read_holder
from certs.folder import CertFolder
from groundwork.errors import InputError


def tool(name, *arguments):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed")
    return subprocess.run(
        [name, *map(str, arguments)], capture_output=True, text=True, errors="replace", check=True
    ).stdout


def mark(path, password=None):
    return fingerprint(der_of(read_holder(path, password)))


def test_openssl_reads_ours_and_we_enrol_its(shirei, fresh_certs, tmp_path):
    assert shirei("certs", "issue", fresh_certs.path, "工場", "--key", "ecc").status == 0
    files = fresh_certs.credentials("工場")
    pem = tool("openssl", "pkcs12", "-in", fresh_certs.pkcs12("工場"), "-passin", "pass:changeit", "-nodes")
    assert all(path.read_text() in pem for path in (files.certificate, files.key, files.ca))
    theirs, lab = tmp_path / "theirs.pfx", CertFolder.create(tmp_path / "lab", quick=True)
    export = ("pkcs12", "-export", "-in", files.certificate, "-inkey", files.key, "-certfile", files.ca)
    tool("openssl", *export, "-out", theirs, "-passout", "pass:")
    assert mark(theirs) == mark(files.certificate)
    tool("openssl", *export, "-out", theirs, "-passout", "pass:their secret")
    enrol = ("certs", "enrol", lab.path, "vendor", theirs)
    assert "Give --password" in shirei(*enrol).err
    assert "password is wrong" in shirei(*enrol, "--password", "guess").err
    assert mark(files.certificate) in shirei(*enrol, "--password", "their secret").out


def test_replacing_a_certificate_leaves_no_old_key_store(fresh_certs):
    fresh_certs.issue("ven", password="changeit")
    files = fresh_certs.issue("ven", password="another", replace=True)
    assert mark(fresh_certs.pkcs12("ven"), "another") == mark(files.certificate)
    with pytest.raises(InputError, match="6 or more"):
        fresh_certs.issue("ven", password="short", replace=True)
    fresh_certs.issue("ven", replace=True)
    assert not fresh_certs.pkcs12("ven").exists()


@pytest.mark.slow
def test_java_reads_ours_and_we_read_its(fresh_certs, tmp_path):
    fresh_certs.issue("ven", key="rsa", password="changeit")
    password = ("-storepass", "changeit", "-J-Duser.language=en")
    assert "PrivateKeyEntry" in tool("keytool", "-list", "-keystore", fresh_certs.pkcs12("ven"), *password)
    assert "trustedCertEntry" in tool("keytool", "-list", "-keystore", fresh_certs.pkcs12("ca"), *password)
    make = (
        "-genkeypair",
        "-keyalg",
        "EC",
        "-dname",
        "CN=java",
        *password,
        "-keypass",
        "changeit",
        "-keystore",
    )
    tool("keytool", *make, tmp_path / "java.p12", "-storetype", "PKCS12")
    assert fresh_certs.enrol("java", tmp_path / "java.p12").status == "enrolled"
    tool("keytool", *make, tmp_path / "java.jks", "-storetype", "JKS")
    with pytest.raises(InputError, match="keytool -exportcert"):
        read_holder(tmp_path / "java.jks")
