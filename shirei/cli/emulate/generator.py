"""`shirei emulate generator`: a thermal unit that any Modbus client can command."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import msg

app = typer.Typer()


@app.command(help=msg("Serve a thermal unit on the dedicated line (Modbus/TCP), until Ctrl-C."))
def generator(
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help=msg("Holds ca.crt, NAME.crt and NAME.key."))
    ] = None,
    name: Annotated[str | None, typer.Option(help=msg("The resource whose certificate it shows."))] = None,
    plain: Annotated[
        bool, typer.Option("--plain", help=msg("Plain TCP: whoever connects can command it."))
    ] = False,
    host: Annotated[str, typer.Option(help=msg("The address to listen on."))] = "127.0.0.1",
    port: Annotated[
        list[int] | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help=msg("Once for each route; 0 takes a free one. [default: 8802 and 8803]"),
        ),
    ] = None,
    preset: Annotated[
        str | None, typer.Option(help=msg("gt, gtcc, steam or old-steam. [default: gtcc]"))
    ] = None,
    device: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("A device file with a [generator] table."))
    ] = None,
    rated_kw: Annotated[
        float | None, typer.Option(metavar="KW", help=msg("Rated output. [default: 100000]"))
    ] = None,
    plan_kw: Annotated[
        float | None, typer.Option(metavar="KW", help=msg("Its output with no order; 0 is stopped."))
    ] = None,
    register_map: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help=msg("A register map."))
    ] = None,
    excluded: Annotated[bool, typer.Option("--excluded", help=msg("With OTM excluded (除外)."))] = False,
    fault: Annotated[
        str | None, typer.Option(help=msg("Give it one fault; a wrong name lists them."))
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="S", help=msg("Stop after this long."))
    ] = None,
) -> None:
    if plain == (certs is not None) or (certs is not None and name is None):
        raise InputError(msg("Give --certs DIR and --name NAME for mutual TLS, or else --plain."))
    if len(port or ()) > 2:
        raise InputError(msg("--port: a line has one or two routes."))
    from certs.names import resource_name
    from certs.tls import Credentials
    from gateway.clock import RealClock
    from gateway.line.maps import load_map
    from shirei.links.line.emulator import serve_generator
    from shirei.links.line.plant_file import plant_settings

    credentials = None
    if certs is not None and name is not None:
        credentials = Credentials.named(certs, resource_name(name))
    serve_generator(
        plant_settings(device, RealClock().now(), preset=preset, rated_kw=rated_kw, plan_kw=plan_kw),
        load_map(register_map),
        credentials,
        host,
        port or (8802, 8803),
        excluded=excluded,
        fault=fault,
        seconds=seconds,
    )
