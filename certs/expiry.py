"""How long each certificate in use has left. They age in real time, whichever clock the links run on."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

from certs.certificate import read_certificates, read_holder
from certs.folder import CertFolder
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import join, msg

NOTICE = timedelta(days=30)
_MOST_NAMED = 5

Holder = Literal["ca", "centre", "mqtt", "resource"]


class Expiry(NamedTuple):
    holder: Holder
    name: str
    """A resource's name, or else the file's."""
    at: datetime


class Expiries:
    """Files are read once, as TLS reads them: renewing one does not help until a restart. Enrolment is
    followed as it changes."""

    def __init__(self, folder: CertFolder) -> None:
        self._folder = folder
        self._loaded = [_of_authority("ca", folder.ca)]
        self._loaded += [_of_holder("centre", each.certificate) for each in folder.centres()]
        self._enrolled: list[Expiry] = []

    def add_mqtt(self, certificate: Path, ca: Path) -> None:
        """The files with which the gateway calls a broker, unless they are the folder's own."""
        if ca.resolve() != self._folder.ca.resolve():
            self._loaded += [_of_authority("mqtt", ca), _of_holder("mqtt", certificate)]

    def all(self) -> list[Expiry]:
        try:
            enrolled = [each for each in self._folder.enrolment if each.status == "enrolled"]
        except InputError:  # the links report a damaged record; the last that was read stands
            return self._loaded + self._enrolled
        self._enrolled = [Expiry("resource", each.name, each.expires) for each in enrolled]
        return self._loaded + self._enrolled

    def locks_everyone_out(self, now: datetime) -> bool:
        return any(each.at < now for each in self._loaded if each.holder in ("ca", "centre"))


def warnings_of(due: Iterable[Expiry], now: datetime) -> list[str]:
    """A fleet's certificates all expire on one day, so only the first few resources are named."""
    soonest = sorted(due, key=lambda each: each.at)
    ours = [each for each in soonest if each.holder != "resource"]
    theirs = [each for each in soonest if each.holder == "resource"]
    lines = [_warning(each, now) for each in ours + theirs[:_MOST_NAMED]]
    if more := len(theirs[_MOST_NAMED:]):
        lines.append(
            msg(
                "More resources whose certificates have expired or soon will: {count:,}. "
                "See `shirei certs list`.",
                count=more,
            )
        )
    return lines


def _warning(expiry: Expiry, now: datetime) -> str:
    name, time = expiry.name, show(expiry.at)
    if expiry.at < now:
        state = msg("The certificate {name} expired at {time} JST.", name=name, time=time)
    else:
        state = msg("The certificate {name} expires at {time} JST.", name=name, time=time)
    remedies = {
        "ca": msg("Make a new folder with `shirei certs init`, and give every device its new files."),
        "centre": msg("Run `shirei certs renew`, and start the gateway again."),
        "mqtt": msg("Replace it, and start the gateway again."),
        "resource": msg("Replace it with `shirei certs issue --replace` or `shirei certs enrol --replace`."),
    }
    return join(" ", [state, remedies[expiry.holder]])


def _of_holder(holder: Holder, path: Path) -> Expiry:
    return Expiry(holder, path.name, read_holder(path).not_valid_after_utc)


def _of_authority(holder: Holder, path: Path) -> Expiry:
    """A file of several CAs may keep an old one beside its successor."""
    return Expiry(holder, path.name, max(each.not_valid_after_utc for each in read_certificates(path)))
