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
        Path | None, typer.Option(metavar="DIR", help=msg("The folder of `shirei certs init`."))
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
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help=msg("With --emulated: give the VEN a fault of `emulate ven --list-faults`.")
        ),
    ] = None,
) -> None:
    from certs.folder import CertFolder
    from certs.names import resource_name
    from conformance.ven.session import Session
    from conformance.ven.suite import SUITE
    from gateway.openadr.profile import LinkProfile
    from groundwork.config import load_toml
    from shirei.cli.test.running import begin, conduct

    begin(common, SUITE)
    link = load_toml(profile, LinkProfile) if profile else LinkProfile()
    link = link.model_copy(update={"poll_seconds": poll_seconds})
    if not common.emulated:
        if certs is None:
            raise InputError(msg("--certs: name the folder of `shirei certs init`, or give --emulated."))
        if fault:
            raise InputError(msg("--fault: only the emulated VEN can be given a fault. Add --emulated."))
        only = resource_name(name) if name else None
        conduct(common, SUITE, Session(CertFolder(certs), link, host, port, only, Decimal(kw), wait_seconds))

    from conformance.ven.emulated import START, EmulatedVen
    from emulators.ven_faults import variant_of
    from gateway.openadr.ven.settings import VenSettings

    if certs or name or common.operator:
        raise InputError(msg("--emulated brings its own VEN, so it takes no --certs, --ven or --operator."))
    settings = VenSettings(compress=True, sign=True)
    with tempfile.TemporaryDirectory(prefix="shirei-") as scratch:
        folder = CertFolder.create(Path(scratch) / "certs", quick=not link.tls.suites)
        emulated = EmulatedVen(_EMULATED, folder.issue(_EMULATED), link, variant_of(fault or ()), settings)
        conduct(common, SUITE, Session(folder, link, kw=Decimal(kw), companion=emulated), START)
