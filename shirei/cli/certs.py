"""`shirei certs`: a lab's test CA, and which certificate speaks for which resource."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import listed, msg, msg_in
from shirei.cli.gateway_options import AsJson
from shirei.cli.printing import say, say_table

app = typer.Typer()
group = typer.Typer(help=msg("Make, enrol and withdraw test certificates."), no_args_is_help=True)
app.add_typer(group, name="certs")


class Key(StrEnum):
    rsa = "rsa"
    ecc = "ecc"


Folder = Annotated[Path, typer.Argument(metavar="DIR", help=msg("The certificate folder."))]
Name = Annotated[str, typer.Argument(metavar="NAME", help=msg("The resource."))]
File = Annotated[
    Path, typer.Argument(metavar="FILE", help=msg("A certificate, in PEM, DER or PKCS #12 form."))
]
Password = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT", envvar="SHIREI_P12_PASSWORD", help=msg("The password of the PKCS #12 file.")
    ),
]
Hosts = Annotated[
    list[str] | None,
    typer.Option(
        "--host",
        metavar="HOST",
        help=msg("A name or address by which peers call it, besides loopback. Repeatable."),
    ),
]
Replace = Annotated[bool, typer.Option("--replace", help=msg("Withdraw the resource's present certificate."))]

_HEADINGS = [
    msg_in("certificates", "Fingerprint"),
    msg_in("certificates", "Key"),
    msg_in("certificates", "Expires"),
    msg_in("certificates", "Issuer"),
    msg_in("certificates", "Status"),
    msg_in("certificates", "Name"),
]
_WORDS = {
    word.en: word
    for word in (
        msg_in("certificates", "lab"),
        msg_in("certificates", "outside"),
        msg_in("certificates", "valid"),
        msg_in("certificates", "enrolled"),
        msg_in("certificates", "expired"),
        msg_in("certificates", "withdrawn"),
    )
}


@group.command(help=msg("Make a test CA and the control centre's RSA and ECC certificates."))
def init(folder: Folder, hosts: Hosts = None) -> None:
    from certs.folder import CertFolder

    made = CertFolder.create(folder, hosts or ())
    say(msg("Made a test CA. Give {ca} to each device.", ca=made.ca))
    say(
        msg(
            "The control centre's certificates are valid for {hosts}.",
            hosts=listed(made.centre_hosts()),
        )
    )
    say(msg("Next: shirei certs issue {folder} NAME", folder=folder))


@group.command(help=msg("Replace the control centre's certificates, keeping the CA and adding any host."))
def renew(folder: Folder, hosts: Hosts = None) -> None:
    from certs.folder import CertFolder

    certs = CertFolder(folder)
    certs.renew_centre(hosts or ())
    say(
        msg(
            "The control centre's new certificates are valid for {hosts}.",
            hosts=listed(certs.centre_hosts()),
        )
    )
    say(msg("Restart any gateway that uses them."))


@group.command(
    help=msg("Write NAME.crt, NAME.key and NAME.p12, and enrol that certificate as resource NAME.")
)
def issue(
    folder: Folder,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help=msg("One resource or several."))],
    key: Annotated[Key, typer.Option(help=msg("RSA 2048, or ECC P-256."))] = Key.rsa,
    hosts: Hosts = None,
    days: Annotated[int, typer.Option(min=1, max=3650, metavar="N", help=msg("How long it is valid."))] = 825,
    replace: Replace = False,
    password: Password = None,
) -> None:
    from certs.certificate import der_of, fingerprint, read_holder
    from certs.folder import CertFolder
    from certs.names import folded
    from certs.pkcs12 import PASSWORD

    certs = CertFolder(folder)
    names = [certs.vacant(name, replace=replace) for name in names]
    if len(set(map(folded, names))) < len(names):
        raise InputError(msg("Two of the names are the same, or differ only in case or width."))
    for name in names:
        files = certs.issue(
            name,
            key=key.value,
            hosts=hosts or (),
            days=days,
            replace=replace,
            password=PASSWORD if password is None else password,
        )
        mark = fingerprint(der_of(read_holder(files.certificate)))
        say(
            msg(
                "Enrolled {name}, fingerprint {fingerprint}: {certificate}, {key}",
                name=name,
                fingerprint=mark,
                certificate=files.certificate,
                key=files.key,
            )
        )
    store = certs.pkcs12(names[0] if len(names) == 1 else "NAME")
    say(
        msg(
            "For Java or .NET: {file}, and {trust} as Java's trust store (default password: {password}).",
            file=store,
            trust=certs.pkcs12("ca").name,
            password=PASSWORD,
        )
    )


@group.command(help=msg("Enrol a certificate that somebody else issued as resource NAME."))
def enrol(
    folder: Folder, name: Name, file: File, replace: Replace = False, password: Password = None
) -> None:
    from certs.folder import CertFolder

    enrolled = CertFolder(folder).enrol(name, file, replace=replace, password=password)
    say(
        msg(
            "Enrolled {name}, fingerprint {fingerprint}.",
            name=enrolled.name,
            fingerprint=enrolled.fingerprint,
        )
    )


@group.command(help=msg("End a resource's enrolment. A running gateway refuses its next request."))
def withdraw(folder: Folder, name: Name) -> None:
    from certs.folder import CertFolder

    withdrawn = CertFolder(folder).withdraw(name)
    say(
        msg(
            "Withdrew {name}, fingerprint {fingerprint}.",
            name=withdrawn.name,
            fingerprint=withdrawn.fingerprint,
        )
    )


@group.command("list", help=msg("Show the resources and the control centre, with their fingerprints."))
def list_(folder: Folder, as_json: AsJson = False) -> None:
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
    rows = [
        (
            each["fingerprint"],
            each["key"],
            each["expires"][:10],
            _WORDS[each["issuer"]],
            _WORDS[each["status"]],
            each["name"],
        )
        for each in (*centre, *resources)
    ]
    say_table([_HEADINGS, *rows])


@group.command("fingerprint", help=msg("Print a certificate's OpenADR fingerprint."))
def show_fingerprint(file: File, password: Password = None) -> None:
    from certs.certificate import der_of, fingerprint, read_holder

    print(fingerprint(der_of(read_holder(file, password))))
