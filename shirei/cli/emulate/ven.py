"""`shirei emulate ven`: an aggregator or a generator that takes orders from any OpenADR 2.0b VTN."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.printing import say_table, warn

app = typer.Typer()


def _list_faults(asked: bool) -> None:
    if asked:
        from emulators.ven_faults import CATALOGUE

        say_table([(name, fault.summary) for name, fault in CATALOGUE.items()])
        raise typer.Exit


@app.command(help=msg("Run a VEN against a VTN, until Ctrl-C."))
def ven(
    url: Annotated[str, typer.Argument(help=msg("The VTN, such as https://127.0.0.1:8443."), metavar="URL")],
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help=msg("Holds ca.crt, NAME.crt and NAME.key."))
    ] = None,
    name: Annotated[str | None, typer.Option(help=msg("Its name, and its certificate's."))] = None,
    ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("The VTN's CA, if that is another."))
    ] = None,
    plain: Annotated[bool, typer.Option("--plain", help=msg("Plain HTTP, with no certificate."))] = False,
    count: Annotated[
        int | None, typer.Option(min=1, max=10_000, metavar="N", help=msg("A fleet, named NAME-1 to NAME-N."))
    ] = None,
    device: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("The device and its VEN. [default: an aggregator]")),
    ] = None,
    generator: Annotated[bool, typer.Option("--generator", help=msg("A 100 MW GTCC unit instead."))] = False,
    profile: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help=msg("The link's profile. Without one, any market context will do.")
        ),
    ] = None,
    ven_id: Annotated[
        str | None, typer.Option(metavar="ID", help=msg("A venID that was assigned beforehand."))
    ] = None,
    poll_seconds: Annotated[
        float | None, typer.Option(metavar="S", help=msg("[default: as the VTN asks]"))
    ] = None,
    push_port: Annotated[
        int | None, typer.Option(metavar="N", help=msg("Listen for push; 0 takes a free port."))
    ] = None,
    sign: Annotated[bool, typer.Option("--sign", help=msg("Sign messages, and demand signatures."))] = False,
    compress: Annotated[bool, typer.Option("--compress", help=msg("Ask for compressed replies."))] = False,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=msg("Give it a fault. Repeatable."))
    ] = None,
    list_faults: Annotated[
        bool,
        typer.Option("--list-faults", callback=_list_faults, is_eager=True, help=msg("List the faults.")),
    ] = False,
    interactive: Annotated[
        bool, typer.Option("--interactive", help=msg("Take commands, such as opt-out."))
    ] = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help=msg("For its load and its jitter."))] = None,
    seconds: Annotated[
        float | None,
        typer.Option(min=0, metavar="S", help=msg("Stop after this long; exit 1 if it never registered.")),
    ] = None,
) -> None:
    from certs.names import resource_name
    from emulators.ven import Variant
    from gateway.clock import RealClock
    from shirei.lab.emulation import run_for
    from shirei.links.device_file import read_device
    from shirei.links.openadr.emulator import Vens
    from shirei.links.openadr.keys import read_profile

    options = {"ven_id": ven_id, "poll_seconds": poll_seconds, "push_port": push_port}
    file = read_device(device, RealClock().now()).with_options(
        generator=generator,
        any_market_context=profile is None,
        given=options | {"sign": sign or None, "compress": compress or None},
    )
    name = name or file.name or ("ven" if plain else None)
    if plain == (certs is not None) or name is None or (plain and ca):
        raise InputError(msg("Give --certs DIR and --name NAME for mutual TLS, or else --plain."))
    if count and (interactive or file.ven.ven_id or file.ven.push_port or file.mqtt):
        raise InputError(
            msg("--count: a fleet cannot share --interactive, a venID, a push port or remote sites.")
        )
    names = [resource_name(each) for each in ([f"{name}-{n + 1}" for n in range(count)] if count else [name])]
    variant = Variant()
    if fault:
        from emulators.ven_faults import variant_of

        variant = variant_of(fault)
    vens = Vens(names, url, file, read_profile(profile), variant, certs, ca, seed, interactive)
    run_for(seconds, vens.run)
    if seconds is not None and len(vens.registered) < len(names):
        warn(msg("shirei: {count:,} of {total:,} registered.", count=len(vens.registered), total=len(names)))
        raise typer.Exit(1)
