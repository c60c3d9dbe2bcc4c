"""Which certificate speaks for which resource.

The record is one file that only grows, a JSON line for each change. So its size tells a running gateway
that something changed, whatever the file system's clock, and only the new lines need parsing.
"""

import errno
import hashlib
import json
import os
import ssl
import weakref
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal, Self

from cryptography import x509
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from certs.certificate import der_of, fingerprint, key_name
from certs.names import folded
from groundwork.errors import InputError, ShireiError, os_cause
from groundwork.files import write_whole
from groundwork.instants import show
from groundwork.messages import message_of, msg, msg_in, sentence

FORMAT_VERSION = 1
_ABANDONED = b" (abandoned)"
"""Closes a line that a crash cut short. Its command never reported success, so the line does not count."""


class NotAdmitted(ShireiError):
    """The certificate speaks for no resource. The message says why."""


class Enrolled(BaseModel):
    """A line of the record: a resource's certificate from then on, or its withdrawal."""

    model_config = ConfigDict(frozen=True)

    status: Literal["enrolled", "withdrawn"] = "enrolled"
    name: str
    at: AwareDatetime
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    key: str
    expires: AwareDatetime
    outside_pem: str | None = None
    """The certificate itself, where our CA did not issue it: TLS must then trust it alone."""

    @property
    def fingerprint(self) -> str:
        return bytes.fromhex(self.sha256)[-10:].hex(":").upper()


class Enrolment:
    """Every question first takes in what other processes have changed, at the cost of one `stat`."""

    def __init__(self, path: Path) -> None:
        self._path, self._name = path, os.fsencode(path)
        self._trusting: weakref.WeakSet[ssl.SSLContext] = weakref.WeakSet()
        self._forget()
        self.refresh()

    def _forget(self) -> None:
        self._by_name: dict[str, Enrolled] = {}
        self._by_digest: dict[str, Enrolled] = {}
        self._stamp: tuple[int, int, int] | None = None
        self._taken, self._lines, self._cut_short = b"", 0, False

    @classmethod
    def create(cls, path: Path) -> Self:
        write_whole(path, json.dumps({"format": FORMAT_VERSION}) + "\n")
        return cls(path)

    def __iter__(self) -> Iterator[Enrolled]:
        """The latest line for each name, withdrawn or not."""
        self.refresh()
        return iter(list(self._by_name.values()))

    def __contains__(self, name: str) -> bool:
        found = self.find(name)
        return found is not None and found.name == name and found.status == "enrolled"

    def names(self) -> list[str]:
        """The resources that are enrolled now."""
        return [each.name for each in self if each.status == "enrolled"]

    def find(self, name: str) -> Enrolled | None:
        """The latest line for this name, or for one that differs only in case or width."""
        self.refresh()
        return self._by_name.get(folded(name))

    def holder(self, der: bytes) -> Enrolled | None:
        """The latest line for this certificate."""
        self.refresh()
        return self._by_digest.get(_digest(der))

    def identify(self, der: bytes | None) -> str:
        """The resource that a peer's certificate speaks for. Ask on every request: a connection outlives
        a withdrawal and an expiry. Certificates age in real time, whichever clock the links run on."""
        if not der:
            raise NotAdmitted(sentence(msg("The peer gave no certificate")))
        try:
            found = self.holder(der)
        except InputError as error:
            raise NotAdmitted(message_of(error)) from None
        if found is None:
            raise NotAdmitted(
                sentence(
                    msg_in(
                        "refusal", "Certificate {fingerprint} is not enrolled", fingerprint=fingerprint(der)
                    )
                )
            )
        if found.status == "withdrawn":
            raise NotAdmitted(
                sentence(
                    msg_in(
                        "refusal",
                        "Certificate {fingerprint} of {name} was withdrawn",
                        fingerprint=found.fingerprint,
                        name=found.name,
                    )
                )
            )
        if found.expires < datetime.now(UTC):
            raise NotAdmitted(
                sentence(
                    msg_in(
                        "refusal",
                        "Certificate {fingerprint} of {name} expired at {time} JST",
                        fingerprint=found.fingerprint,
                        name=found.name,
                        time=show(found.expires),
                    )
                )
            )
        return found.name

    def add(self, name: str, certificate: x509.Certificate, *, outside: bool) -> Enrolled:
        """Bind a certificate to a name. Any earlier one of that name is withdrawn."""
        der = der_of(certificate)
        line = Enrolled(
            name=name,
            at=datetime.now(UTC),
            sha256=_digest(der),
            key=key_name(certificate),
            expires=certificate.not_valid_after_utc,
            outside_pem=ssl.DER_cert_to_PEM_cert(der) if outside else None,
        )
        return self._append(line)

    def withdraw(self, enrolled: Enrolled) -> Enrolled:
        return self._append(enrolled.model_copy(update={"status": "withdrawn", "at": datetime.now(UTC)}))

    def keep_trusting(self, context: ssl.SSLContext) -> None:
        """Make `context` trust each outside certificate, now and whenever one is enrolled."""
        for each in self:
            _trust(context, each)
        self._trusting.add(context)

    def refresh(self) -> None:
        try:
            state = os.stat(self._name)  # noqa: PTH116 - on every request, and pathlib takes twice as long
            if (stamp := (state.st_ino, state.st_size, state.st_mtime_ns)) == self._stamp:
                return
            data = self._path.read_bytes()
        except OSError as error:
            raise InputError(
                sentence(msg("{path}: cannot be read: {cause}", path=self._path, cause=os_cause(error)))
            ) from None
        if not data.startswith(self._taken):  # put back from a copy, or edited
            self._forget()
        whole = data[: data.rfind(b"\n") + 1]
        if not whole:
            raise self._damaged(1)
        for number, line in enumerate(whole[len(self._taken) :].split(b"\n")[:-1], self._lines + 1):
            self._take(number, line.strip())
        self._lines += whole.count(b"\n", len(self._taken))
        self._taken, self._stamp, self._cut_short = whole, stamp, len(whole) < len(data)

    def _take(self, number: int, line: bytes) -> None:
        try:
            if number == 1:
                self._check_format(json.loads(line)["format"])
            elif line and not line.endswith(_ABANDONED):
                self._apply(Enrolled.model_validate_json(line))
        except (ValueError, LookupError, TypeError, RecursionError, ssl.SSLError):
            raise self._damaged(number) from None

    def _check_format(self, version: int) -> None:
        if version > FORMAT_VERSION:
            raise InputError(
                sentence(
                    msg(
                        "{path}: the folder has format {version}, and this Shirei reads up to "
                        "format {latest}. Upgrade Shirei",
                        path=self._path,
                        version=version,
                        latest=FORMAT_VERSION,
                    )
                )
            )

    def _apply(self, line: Enrolled) -> None:
        earlier = self._by_name.get(folded(line.name))
        if earlier and earlier.status == "enrolled":
            self._by_digest[earlier.sha256] = earlier.model_copy(update={"status": "withdrawn"})
        self._by_name[folded(line.name)] = self._by_digest[line.sha256] = line
        for context in self._trusting:
            _trust(context, line)

    def _append(self, line: Enrolled) -> Enrolled:
        self.refresh()
        data = line.model_dump_json(exclude_none=True).encode() + b"\n"
        try:
            # One write in append mode, so that two commands at once cannot interleave their lines.
            with self._path.open("ab", buffering=0) as file:
                data = _ABANDONED + b"\n" + data if self._cut_short else data
                if file.write(data) < len(data):
                    raise OSError(errno.ENOSPC, "")
                os.fsync(file.fileno())
        except OSError as error:
            raise ShireiError(
                msg("{path}: cannot be written: {cause}.", path=self._path, cause=os_cause(error))
            ) from None
        return line

    def _damaged(self, number: int) -> InputError:
        return InputError(
            sentence(
                msg(
                    "{path}, line {line}: damaged. Nobody is admitted until it is fixed",
                    path=self._path,
                    line=number,
                )
            )
        )


def _trust(context: ssl.SSLContext, line: Enrolled) -> None:
    if line.outside_pem and line.status == "enrolled":
        context.load_verify_locations(cadata=line.outside_pem)


@lru_cache(maxsize=1024)
def _digest(der: bytes) -> str:
    return hashlib.sha256(der).hexdigest()
