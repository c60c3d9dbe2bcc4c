"""A lab's certificate folder: its CA, the control centre's certificates, and its resources'."""

import contextlib
import ssl
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from certs import pkcs12, tls
from certs.authority import DAYS, LOOPBACK, Authority, KeyKind, host_entry
from certs.certificate import Role, der_of, read_holder, role_of, unfitness
from certs.enrolment import Enrolled, Enrolment
from certs.names import resource_name
from certs.tls import Credentials, OnRefused, Suites
from groundwork.errors import InputError, ShireiError, os_cause
from groundwork.files import write_whole
from groundwork.messages import msg

Flaw = Literal["expired", "other_ca", "wrong_host", "not_enrolled"]

_ENROLMENT = "enrolment.jsonl"
_CENTRE = "control centre"
_KINDS: tuple[KeyKind, ...] = ("ecc", "rsa")


class CertFolder:
    def __init__(self, path: Path) -> None:
        if not (path / _ENROLMENT).exists():
            raise InputError(
                msg("{path}: not a certificate folder. Make one with `shirei certs init`.", path=path)
            )
        self.path = path
        self.ca = path / "ca.crt"
        self.enrolment = Enrolment(path / _ENROLMENT)

    @classmethod
    def create(cls, path: Path, hosts: Sequence[str] = (), *, quick: bool = False) -> Self:
        """Make a CA and the control centre's certificates. A `quick` folder takes milliseconds, since it
        has ECC keys alone, and so cannot offer the mandatory RSA suite."""
        for host in hosts:
            host_entry(host)
        # An RSA signer suits every device: rule 68 allows an ECC key under it, and not the reverse.
        authority = Authority.create("ecc" if quick else "rsa")
        _claim(path)
        authority.save(path / "ca.crt", path / "ca.key")
        for kind in ("ecc",) if quick else _KINDS:
            signed = authority.sign(_CENTRE, "centre", kind, [*LOOPBACK, *hosts])
            signed.save(path / f"centre-{kind}.crt", path / f"centre-{kind}.key")
        Enrolment.create(path / _ENROLMENT)
        folder = cls(path)
        folder._authority = authority
        return folder

    def renew_centre(self, hosts: Sequence[str] = ()) -> None:
        """Replace the control centre's certificates, keeping their hosts and adding these."""
        every = [*self.centre_hosts(), *hosts]
        for kind in _KINDS:
            files = self.centre(kind)
            self._authority.sign(_CENTRE, "centre", kind, every).save(files.certificate, files.key)

    def centre(self, kind: KeyKind = "ecc") -> Credentials:
        return Credentials.named(self.path, f"centre-{kind}")

    def centres(self) -> list[Credentials]:
        """The control centre's ECC credentials, then its RSA ones unless the folder is a quick one."""
        return [self.centre(), *([rsa] if (rsa := self.centre("rsa")).certificate.exists() else [])]

    def centre_hosts(self) -> list[str]:
        extensions = read_holder(self.centre().certificate).extensions
        return [
            str(name.value) for name in extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        ]

    def credentials(self, name: str) -> Credentials:
        """The files of a resource whose certificate this folder issued."""
        files = Credentials.named(self.path, resource_name(name))
        if not files.key.exists():
            raise InputError(
                msg(
                    "{path}: has no key for {name}. Make one with `shirei certs issue`.",
                    path=self.path,
                    name=name,
                )
            )
        return files

    def pkcs12(self, name: str) -> Path:
        return self.path / f"{name}.p12"

    def issue(
        self,
        name: str,
        *,
        key: KeyKind = "ecc",
        hosts: Sequence[str] = (),
        days: int = DAYS,
        replace: bool = False,
        password: str | None = None,
    ) -> Credentials:
        """Write NAME.crt and NAME.key, and enrol the certificate. With a password, write NAME.p12 too."""
        if password is not None:
            pkcs12.check_password(password)
        name = self.vacant(name, replace=replace)
        files = Credentials.named(self.path, name)
        if not replace and self.enrolment.find(name) is None:
            for path in (files.key, files.certificate, self.pkcs12(name)):
                if path.exists():
                    raise InputError(msg("{path}: already exists. Add --replace to overwrite it.", path=path))
        signed = self._authority.sign(name, "resource", key, [*LOOPBACK, *hosts], days)
        signed.save(files.certificate, files.key)
        if password is None:
            self.pkcs12(name).unlink(missing_ok=True)  # it would hold the certificate that is replaced
        else:
            ca = self._authority.certificate
            store = pkcs12.key_store(name, signed.key, signed.certificate, ca, password)
            write_whole(self.pkcs12(name), store, private=True)
            if not self.pkcs12("ca").exists():
                write_whole(self.pkcs12("ca"), pkcs12.trust_store(ca, pkcs12.PASSWORD))
        self.enrolment.add(name, signed.certificate, outside=False)
        return files

    def enrol(self, name: str, file: Path, *, replace: bool = False, password: str | None = None) -> Enrolled:
        """Enrol a certificate that anybody issued. Only it is trusted, not whatever else its CA signed."""
        name, certificate = self.vacant(name, replace=replace), read_holder(file, password)
        ours = self._issued_here(certificate)
        holder = self.enrolment.holder(der_of(certificate))
        if reason := unfitness(certificate):
            raise InputError(msg("{path}: cannot be enrolled: {cause}.", path=file, cause=reason))
        if ours and role_of(der_of(certificate)) != "resource":
            raise InputError(
                msg("{path}: this is the CA's or the control centre's own certificate.", path=file)
            )
        if holder and holder.status == "enrolled" and holder.name != name:
            raise InputError(
                msg(
                    "{path}: already enrolled as {name}. It can speak for one resource only.",
                    path=file,
                    name=holder.name,
                )
            )
        return self.enrolment.add(name, certificate, outside=not ours)

    def withdraw(self, name: str) -> Enrolled:
        """End a resource's enrolment. A running gateway refuses its next request."""
        if (name := resource_name(name)) not in self.enrolment or not (found := self.enrolment.find(name)):
            raise InputError(msg("{path}: no resource {name} is enrolled.", path=self.path, name=name))
        return self.enrolment.withdraw(found)

    def vacant(self, name: str, *, replace: bool = False) -> str:
        """The name, once it is known to be safe and free to enrol."""
        name = resource_name(name)
        found = self.enrolment.find(name)
        if found and found.name != name:
            raise InputError(
                msg(
                    "{path}: {name} is too similar to {other}: their files could clash.",
                    path=self.path,
                    name=name,
                    other=found.name,
                )
            )
        if found and found.status == "enrolled" and not replace:
            raise InputError(
                msg(
                    "{path}: {name} is already enrolled. Add --replace to change its certificate.",
                    path=self.path,
                    name=name,
                )
            )
        return name

    def flawed(self, flaw: Flaw, into: Path, *, role: Role = "centre", key: KeyKind = "ecc") -> Credentials:
        """Credentials with exactly one thing wrong, written under `into`, to see a peer refuse them."""
        authority = Authority.create("ecc") if flaw == "other_ca" else self._authority
        hosts = ["wrong-host.invalid"] if flaw == "wrong_host" else self.centre_hosts()
        name = _CENTRE if role == "centre" else flaw
        files = Credentials(into / f"{role}-{flaw}-{key}.crt", into / f"{role}-{flaw}-{key}.key", self.ca)
        signed = authority.sign(name, role, key, hosts, days=-2 if flaw == "expired" else 2)
        signed.save(files.certificate, files.key)
        return files

    def server_context(
        self, *, suites: Suites = "any", on_refused: OnRefused | None = None
    ) -> ssl.SSLContext:
        """The control centre as a server. Go on to ask `enrolment.identify` who the peer is."""
        context = tls.server_context(*self._fit(self.centres()), suites=suites, on_refused=on_refused)
        self.enrolment.keep_trusting(context)
        # OpenSSL calls this early in every handshake, whether or not the client names a server.
        context.sni_callback = self._before_handshake
        return context

    def client_context(self, *, suites: Suites = "any", key: KeyKind = "ecc") -> ssl.SSLContext:
        """The control centre as a client. It checks no host name: `enrolment.identify` must name the very
        resource that was called, which is the stricter test, and holds for a device behind any address."""
        [credentials] = self._fit([self.centre(key)])
        context = tls.client_context(credentials, suites=suites, check_host=False)
        self.enrolment.keep_trusting(context)
        return context

    @cached_property
    def _authority(self) -> Authority:
        return Authority.load(self.ca, self.path / "ca.key")

    def _fit(self, centres: list[Credentials]) -> list[Credentials]:
        for each in centres:
            if reason := unfitness(read_holder(each.certificate)):
                raise InputError(
                    msg("{path}: {cause}. Run `shirei certs renew`.", path=each.certificate, cause=reason)
                )
        return centres

    def _issued_here(self, certificate: x509.Certificate) -> bool:
        try:
            certificate.verify_directly_issued_by(read_holder(self.ca))
        except (ValueError, TypeError, InvalidSignature):
            return False
        return True

    def _before_handshake(self, *_: object) -> None:
        with contextlib.suppress(InputError):  # `identify` reports it
            self.enrolment.refresh()


def _claim(path: Path) -> None:
    """Take the folder for a new CA. Of two commands at once, only one can make the key's file."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        taken = [name for name in ("ca.crt", "ca.key", _ENROLMENT) if (path / name).exists()]
        if not taken:
            (path / "ca.key").touch(mode=0o600, exist_ok=False)
            return
    except OSError as error:
        raise ShireiError(
            msg("{path}: cannot be made: {cause}.", path=error.filename, cause=os_cause(error))
        ) from None
    raise InputError(
        msg(
            "{path}: already has a CA ({file}), and Shirei never overwrites one. "
            "Use another folder, or `shirei certs renew` to add a host.",
            path=path,
            file=taken[0],
        )
    )
