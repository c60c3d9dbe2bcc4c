"""`shirei certs`: a lab's test CA, and which certificate speaks for which resource."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from groundwork.errors import InputError

app = typer.Typer()
group = typer.Typer(help="Make, enrol and withdraw test certificates.", no_args_is_help=True)
app.add_typer(group, name="certs")


class Key(StrEnum):
    rsa = "rsa"
    ecc = "ecc"


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The certificate folder.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The resource.")]
File = Annotated[Path, typer.Argument(metavar="FILE", help="A certificate, in PEM or DER form.")]
Hosts = Annotated[
    list[str] | None,
    typer.Option("--host", help="A name or address by which peers call it, besides loopback. Repeatable."),
]
Replace = Annotated[bool, typer.Option("--replace", help="Withdraw the resource's present certificate.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


@group.command()
def init(folder: Folder, hosts: Hosts = None) -> None:
    """Make a test CA and the control centre's RSA and ECC certificates."""
    from certs.folder import CertFolder

    made = CertFolder.create(folder, hosts or ())
    print(f"Made a test CA. Give {made.ca} to each device.")
    print(f"The control centre's certificates are valid for {', '.join(made.centre_hosts())}.")
    print(f"Next: shirei certs issue {folder} NAME")


@group.command()
def renew(folder: Folder, hosts: Hosts = None) -> None:
    """Replace the control centre's certificates, keeping the CA and adding any host."""
    from certs.folder import CertFolder

    certs = CertFolder(folder)
    certs.renew_centre(hosts or ())
    print(f"The control centre's new certificates are valid for {', '.join(certs.centre_hosts())}.")
    print("Restart any gateway that uses them.")


@group.command()
def issue(
    folder: Folder,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="One resource or several.")],
    key: Annotated[Key, typer.Option(help="RSA 2048, or ECC P-256.")] = Key.rsa,
    hosts: Hosts = None,
    days: Annotated[int, typer.Option(min=1, max=3650, help="How long it is valid.")] = 825,
    replace: Replace = False,
) -> None:
    """Write NAME.crt and NAME.key, and enrol that certificate as resource NAME."""
    from certs.certificate import der_of, fingerprint, read_holder
    from certs.folder import CertFolder
    from certs.names import folded

    certs = CertFolder(folder)
    names = [certs.vacant(name, replace=replace) for name in names]
    if len(set(map(folded, names))) < len(names):
        raise InputError("Two of the names are the same, or differ only in case or width.")
    for name in names:
        files = certs.issue(name, key=key.value, hosts=hosts or (), days=days, replace=replace)
        mark = fingerprint(der_of(read_holder(files.certificate)))
        print(f"Enrolled {name}, fingerprint {mark}: {files.certificate}, {files.key}")


@group.command()
def enrol(folder: Folder, name: Name, file: File, replace: Replace = False) -> None:
    """Enrol a certificate that somebody else issued as resource NAME."""
    from certs.folder import CertFolder

    enrolled = CertFolder(folder).enrol(name, file, replace=replace)
    print(f"Enrolled {enrolled.name}, fingerprint {enrolled.fingerprint}.")


@group.command()
def withdraw(folder: Folder, name: Name) -> None:
    """End a resource's enrolment. A running gateway refuses its next request."""
    from certs.folder import CertFolder

    withdrawn = CertFolder(folder).withdraw(name)
    print(f"Withdrew {withdrawn.name}, fingerprint {withdrawn.fingerprint}.")


@group.command("list")
def list_(folder: Folder, as_json: Json = False) -> None:
    """Show the resources and the control centre, with their fingerprints."""
    from datetime import UTC, datetime

    from certs.certificate import der_of, fingerprint, key_name, read_holder
    from certs.folder import CertFolder
    from groundwork.instants import zoned

    def row(name: str, status: str, mark: str, key: str, expires: datetime, outside: bool) -> dict[str, str]:
        return {
            "name": name,
            "status": "expired" if status != "withdrawn" and expires < datetime.now(UTC) else status,
            "fingerprint": mark,
            "key": key,
            "expires": zoned(expires).isoformat(),
            "issuer": "outside" if outside else "lab",
        }

    certs = CertFolder(folder)
    own = {files.certificate.stem: read_holder(files.certificate) for files in certs.centres()}
    centre = [
        row(name, "valid", fingerprint(der_of(each)), key_name(each), each.not_valid_after_utc, False)
        for name, each in own.items()
    ]
    resources = [
        row(each.name, each.status, each.fingerprint, each.key, each.expires, bool(each.outside_pem))
        for each in certs.enrolment
    ]
    if as_json:
        print(json.dumps({"centre": centre, "hosts": certs.centre_hosts(), "resources": resources}))
        return
    # The name comes last, so that full-width characters cannot put the columns out of line.
    form = "{fingerprint:29}  {key:8}  {expires:10.10}  {issuer:7}  {status:9}  {name}"
    for each in [{key: key.capitalize() for key in centre[0]}, *centre, *resources]:
        print(form.format_map(each))


@group.command("fingerprint")
def show_fingerprint(file: File) -> None:
    """Print a certificate's OpenADR fingerprint."""
    from certs.certificate import der_of, fingerprint, read_holder

    print(fingerprint(der_of(read_holder(file))))
