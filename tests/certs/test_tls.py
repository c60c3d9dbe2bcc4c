import asyncio
import contextlib
import shlex
import ssl
import subprocess

import pytest

from certs import tls
from certs.certificate import der_of, read_holder, role_of
from certs.enrolment import NotAdmitted
from certs.failures import explain
from certs.folder import CertFolder
from certs.tls import Credentials
from groundwork.errors import InputError


class Centre:
    """A server that answers each line with the name of the resource that sent it."""

    def __init__(self, folder):
        self.folder, self.refusals = folder, asyncio.Queue()

    async def answer(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while await reader.readline():
                try:
                    said = self.folder.enrolment.identify(tls.peer_certificate(writer))
                except NotAdmitted as error:
                    said = str(error)
                writer.write(said.encode() + b"\n")

    @contextlib.asynccontextmanager
    async def connect(self, context):
        reader, self.writer = await asyncio.open_connection("127.0.0.1", self.port, ssl=context)

        async def ask():
            self.writer.write(b"GET / HTTP/1.1\r\n")
            return (await reader.readline()).decode(errors="replace").strip()

        with contextlib.closing(self.writer):
            yield ask

    async def who(self, context):
        with contextlib.suppress(OSError):
            async with self.connect(context) as ask:
                self.suite = (self.writer.get_extra_info("cipher") or [None])[0]
                return await ask()
        return ""


@contextlib.asynccontextmanager
async def serving(folder, context=None, **options):
    centre = Centre(folder)
    context = context or folder.server_context(on_refused=centre.refusals.put_nowait, **options)
    with contextlib.closing(await asyncio.start_server(centre.answer, "127.0.0.1", 0, ssl=context)) as server:
        centre.port = server.sockets[0].getsockname()[1]
        yield centre


def plain_client(credentials, ciphers=None, *, identified=True):
    """Python's own context, as strict as 3.13 makes it."""
    context = ssl.create_default_context(cafile=credentials.ca)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    if identified:
        context.load_cert_chain(credentials.certificate, credentials.key)
    if ciphers:
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers(ciphers)
    return context


@pytest.mark.parametrize("name", ["ven-1", "ven-rsa"])
@pytest.mark.parametrize(
    ("offered", "chosen"),
    [
        ("AES128-SHA256", "AES128-SHA256"),
        ("ECDHE-ECDSA-AES128-SHA256", "ECDHE-ECDSA-AES128-SHA256"),
        ("ECDHE-RSA-AES256-GCM-SHA384", "ECDHE-RSA-AES256-GCM-SHA384"),
        ("ECDHE-ECDSA-AES256-GCM-SHA384:AES128-SHA256", "AES128-SHA256"),
        (None, "TLS_AES_256_GCM_SHA384"),
    ],
)
async def test_mandatory_suites_are_preferred_and_modern_ones_work(lab_certs, name, offered, chosen):
    async with serving(lab_certs) as centre:
        assert await centre.who(plain_client(lab_certs.credentials(name), offered)) == name
    assert centre.suite == chosen


async def test_a_resource_can_be_the_server_and_tell_the_centre_from_its_neighbours(lab_certs):
    context = tls.server_context(lab_certs.credentials("plant-1"))
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    async with serving(lab_certs, context) as plant, plant.connect(lab_certs.client_context()) as ask:
        assert "not enrolled" in await ask()
        assert lab_certs.enrolment.identify(tls.peer_certificate(plant.writer)) == "plant-1"
    files = [lab_certs.centre().certificate, lab_certs.credentials("ven-1").certificate, lab_certs.ca]
    assert [role_of(der_of(read_holder(file))) for file in files] == ["centre", "resource", None]


async def test_each_refusal_has_its_cause_and_the_server_carries_on(lab_certs, tmp_path):
    ven = lab_certs.credentials("ven-1")
    clients = {
        "no_certificate": plain_client(ven, identified=False),
        "unknown_ca": tls.client_context(lab_certs.flawed("other_ca", tmp_path, role="resource")),
        "expired": tls.client_context(lab_certs.flawed("expired", tmp_path, role="resource")),
        "plain_text": None,
        "no_common_suite": plain_client(ven, "AES256-SHA256"),
    }
    async with serving(lab_certs) as centre:
        for cause, context in clients.items():
            assert await centre.who(context) != "ven-1"
            assert (await centre.refusals.get()).cause == cause
        stranger = lab_certs.flawed("not_enrolled", tmp_path, role="resource")
        assert "is not enrolled" in await centre.who(tls.client_context(stranger))
        assert await centre.who(tls.client_context(ven)) == "ven-1"


@pytest.mark.parametrize(("server", "client"), [("modern", "mandatory"), ("mandatory", "modern")])
async def test_a_choice_of_suites_shuts_out_the_others(lab_certs, server, client):
    async with serving(lab_certs, suites=server) as centre:
        assert await centre.who(tls.client_context(lab_certs.credentials("ven-1"), suites=client)) == ""
        assert (await centre.refusals.get()).cause == "no_common_suite"


@pytest.mark.parametrize(
    ("flaw", "cause"), [("expired", "expired"), ("other_ca", "unknown_ca"), ("wrong_host", "wrong_host")]
)
async def test_a_client_refuses_a_flawed_centre(lab_certs, tmp_path, flaw, cause):
    async with serving(lab_certs, tls.server_context(lab_certs.flawed(flaw, tmp_path))) as centre:
        context = tls.client_context(lab_certs.credentials("ven-1"))
        with pytest.raises(ssl.SSLError) as refused:
            await asyncio.open_connection("127.0.0.1", centre.port, ssl=context)
    assert explain(refused.value).cause == cause


@pytest.mark.parametrize("sends_its_root", [False, True])
async def test_an_outside_certificate_is_trusted_alone_from_its_enrolment_to_its_withdrawal(
    fresh_certs, tmp_path, sends_its_root
):
    vendor = CertFolder.create(tmp_path / "vendor", quick=True)
    theirs, sibling = (vendor.issue(name) for name in ("unit", "sibling"))
    if sends_its_root:
        theirs.certificate.write_bytes(theirs.certificate.read_bytes() + vendor.ca.read_bytes())
    unit, other = (
        tls.client_context(Credentials(each.certificate, each.key, fresh_certs.ca))
        for each in (theirs, sibling)
    )
    command = CertFolder(fresh_certs.path)
    async with serving(fresh_certs) as centre:
        assert await centre.who(unit) == ""
        command.enrol("工場A", theirs.certificate)
        assert await centre.who(other) == ""
        async with centre.connect(unit) as ask:
            assert await ask() == "工場A"
            command.withdraw("工場A")
            assert "was withdrawn" in await ask()


async def test_a_self_signed_certificate_from_openssl_can_be_enrolled(fresh_certs, tmp_path, program):
    files = Credentials(tmp_path / "own.crt", tmp_path / "own.key", fresh_certs.ca)
    options = shlex.split("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=own")
    command = [program("openssl"), *options, "-out", files.certificate, "-keyout", files.key]
    await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    fresh_certs.enrol("own", files.certificate)
    async with serving(fresh_certs) as centre:
        assert await centre.who(tls.client_context(files)) == "own"


def test_wrong_files_are_named(lab_certs, tmp_path):
    one, two, rsa = (lab_certs.credentials(name) for name in ("ven-1", "ven-2", "ven-rsa"))
    for credentials, message in [
        (Credentials(one.certificate, two.key, one.ca), "ven-2.key: not the key of"),
        (Credentials(one.certificate, rsa.key, one.ca), "ven-rsa.key: not the key of"),
        (Credentials(one.key, one.certificate, one.ca), "ven-1.key: holds a private key"),
        (Credentials(one.certificate, tmp_path / "lost.key", one.ca), "lost.key: there is no such file"),
        (Credentials(one.certificate, one.key, tmp_path / "lost.crt"), "lost.crt: there is no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            tls.client_context(credentials)
