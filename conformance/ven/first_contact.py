"""Certificates for a user who has none yet."""

import contextlib
import ipaddress
import socket
from pathlib import Path

import psutil

from certs.authority import host_entry
from certs.folder import CertFolder
from certs.pkcs12 import PASSWORD
from conformance.ven.session import EVERY_ADDRESS
from groundwork.errors import InputError

_NAME = "ven"


def own_certificates(path: Path, host: str, name: str | None) -> CertFolder:
    """A folder with a certificate for the VEN. One that is there already is kept, so a VEN is set up once."""
    hosts = _this_machine() if host in EVERY_ADDRESS else [str(host_entry(host).value)]
    folder = CertFolder(path) if (path / "ca.crt").exists() else CertFolder.create(path, hosts)
    if missing := [each for each in hosts if each not in folder.centre_hosts()]:
        folder.renew_centre(missing)
    if not (name in folder.enrolment if name else folder.enrolment.names()):
        folder.issue(name or _NAME, key="rsa", password=PASSWORD)
    return folder


def _this_machine() -> list[str]:
    """Its name and addresses. The last is the one that the tester prints."""
    hosts = []
    with contextlib.suppress(InputError):  # a name that a certificate cannot hold
        hosts.append(str(host_entry(socket.gethostname()).value))
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    addresses = [
        ipaddress.ip_address(each.address)
        for name, found in psutil.net_if_addrs().items()
        for each in found
        if name in up and each.family == socket.AF_INET
    ]
    return hosts + [str(each) for each in reversed(addresses) if not (each.is_loopback or each.is_link_local)]
