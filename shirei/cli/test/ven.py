"""`shirei test ven`."""

import tempfile
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.test.options import Common, with_common_options

app = typer.Typer()

_EMULATED = "emulated-ven"


@app.command(help=msg("Wait for an OpenADR 2.0b VEN, and test it."))
@with_common_options
def ven(
    common: Common,
    certs: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help=msg("The folder of `shirei certs init`. Without it, one is made in --out.")
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help=msg("The port to listen on."))
    ] = 8443,
    host: Annotated[
        str, typer.Option(help=msg("The address to listen on; 0.0.0.0 for other machines."))
    ] = "127.0.0.1",
    poll_seconds: Annotated[
        int,
        typer.Option(
            metavar="S", min=1, max=3600, help=msg("The poll period to ask for. Waits grow with it.")
        ),
    ] = 1,
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("A link profile: market context, signal, targets, ids.")),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--ven", metavar="NAME", help=msg("Test this resource, not the first that comes.")),
    ] = None,
    kw: Annotated[
        int, typer.Option(metavar="X", min=1, max=10**6, help=msg("The size of the test's orders."))
    ] = 100,
    wait_seconds: Annotated[
        int | None,
        typer.Option(
            metavar="S",
            min=1,
            max=7 * 86400,
            help=msg(
                "Wait this long for a VEN, on top of the run's time. Without it: 240 s, out of that time."
            ),
        ),
    ] = None,
    launch: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND", help=msg("Start the VEN, restart it if it dies or hangs, and end it.")
        ),
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help=msg("With --emulated: give the VEN a fault of `emulate ven --list-faults`.")
        ),
    ] = None,
) -> None:
    from certs.folder import CertFolder
    from certs.names import resource_name
    from conformance.operator import words_of
    from conformance.ven.first_contact import own_certificates
    from conformance.ven.session import WAIT_SECONDS, Launch, Session
    from conformance.ven.suite import SUITE
    from gateway.openadr.profile import LinkProfile
    from groundwork.config import load_toml
    from shirei.cli.test.running import begin, conduct, evidence_folder

    begin(common, SUITE)
    link = load_toml(profile, LinkProfile) if profile else LinkProfile()
    link = link.model_copy(update={"poll_seconds": poll_seconds})
    if not common.emulated:
        if fault:
            raise InputError(msg("--fault: only the emulated VEN can be given a fault. Add --emulated."))
        only = resource_name(name) if name else None
        words, out = None if launch is None else words_of(launch, "--launch"), evidence_folder(common)
        if certs is None and words is None:
            wait_seconds = wait_seconds or WAIT_SECONDS  # the time to copy the files is not the run's
        folder = CertFolder(certs) if certs else own_certificates(out / "certs", host, only)
        command = Launch(words, out / "ven.log") if words else None
        conduct(
            common, SUITE, Session(folder, link, host, port, only, Decimal(kw), wait_seconds, launch=command)
        )

    from conformance.ven.emulated import START, EmulatedVen
    from emulators.ven_faults import variant_of
    from gateway.openadr.ven.settings import VenSettings

    if certs or name or common.operator or launch is not None:
        raise InputError(
            msg("--emulated brings its own VEN, so it takes no --certs, --ven, --operator or --launch.")
        )
    settings = VenSettings(compress=True, sign=True)
    with tempfile.TemporaryDirectory(prefix="shirei-") as scratch:
        folder = CertFolder.create(Path(scratch) / "certs", quick=not link.tls.suites)
        emulated = EmulatedVen(_EMULATED, folder.issue(_EMULATED), link, variant_of(fault or ()), settings)
        conduct(common, SUITE, Session(folder, link, kw=Decimal(kw), companion=emulated), START)
