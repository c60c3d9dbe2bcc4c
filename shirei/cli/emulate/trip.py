"""`shirei emulate controller` and `feeder`: the devices of N-1 protection, for anybody's gateway."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from groundwork.errors import InputError
from groundwork.messages import msg

app = typer.Typer()

Certs = Annotated[Path | None, typer.Option(metavar="DIR", help=msg("Holds ca.crt, NAME.crt and NAME.key."))]
Plain = Annotated[bool, typer.Option("--plain", help=msg("Plain TCP: whoever connects can trip a plant."))]
Host = Annotated[str, typer.Option(help=msg("The address to listen on."))]
Seconds = Annotated[
    float | None, typer.Option(min=0, max=1e7, metavar="S", help=msg("Stop after this long."))
]


@app.command(help=msg("Serve a plant with an N-1 controller (電制装置) on Modbus/TCP, until Ctrl-C."))
def controller(
    certs: Certs = None,
    name: Annotated[str | None, typer.Option(help=msg("The resource whose certificate it shows."))] = None,
    plain: Plain = False,
    host: Host = "127.0.0.1",
    port: Annotated[
        list[int] | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help=msg("Once for each route; 0 takes a free one. [default: 8812 and 8813]"),
        ),
    ] = None,
    kind: Annotated[
        Literal["biomass", "solar", "wind"], typer.Option(help=msg("The plant behind it."))
    ] = "biomass",
    rated_kw: Annotated[int, typer.Option(min=1, max=100_000_000, metavar="KW")] = 50_000,
    restart_minutes: Annotated[
        int,
        typer.Option(min=0, max=1_000_000, metavar="N", help=msg("From a release to the breaker closing.")),
    ] = 0,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("Keeps the latch across restarts.")),
    ] = None,
    register_map: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help=msg("A register map."))
    ] = None,
    fault: Annotated[
        str | None, typer.Option(help=msg("Give it one fault; a wrong name lists them."))
    ] = None,
    seconds: Seconds = None,
) -> None:
    if plain == (certs is not None) or (certs is not None and name is None):
        raise InputError(msg("Give --certs DIR and --name NAME for mutual TLS, or else --plain."))
    if len(port or ()) > 2:
        raise InputError(msg("--port: a controller has one or two routes."))
    from certs.names import resource_name
    from shirei.links.trip.emulator import HostedPlant, serve_controller

    generator = {"kind": kind, "restart_minutes": restart_minutes, "ramp_percent_per_minute": 100}
    plant = HostedPlant.model_validate(
        {
            "name": resource_name(name or "controller"),
            "ports": port or (8812, 8813),
            "state": state,
            "register_map": register_map,
            "fault": fault,
            "generator": {"rated_kw": rated_kw, **generator},
        }
    )
    serve_controller(plant, certs, host, seconds)


@app.command(
    help=msg("Run a two-circuit feeder with its overload detector and its plants' controllers, until Ctrl-C.")
)
def feeder(
    file: Annotated[Path, typer.Argument(metavar="FEEDER.toml", help=msg("The circuits, loads and plants."))],
    route: Annotated[
        list[str], typer.Option(metavar="HOST:PORT", help=msg("The gateway, once for each route."))
    ],
    certs: Certs = None,
    plain: Plain = False,
    host: Host = "127.0.0.1",
    fault_after: Annotated[
        float | None, typer.Option(min=0, max=1e7, metavar="S", help=msg("Lose circuit 1 after this long."))
    ] = None,
    restore_after: Annotated[
        float | None,
        typer.Option(min=0, max=1e7, metavar="S", help=msg("Restore it this long after the fault.")),
    ] = None,
    test: Annotated[bool, typer.Option("--test", help=msg("Send test signals, which trip nothing."))] = False,
    seconds: Seconds = None,
) -> None:
    if plain == (certs is not None):
        raise InputError(msg("Give --certs DIR for mutual TLS, or else --plain."))
    if len(route) > 2:
        raise InputError(msg("--route: a detector has one or two routes."))
    if restore_after is not None and fault_after is None:
        raise InputError(msg("--restore-after needs --fault-after."))
    from gateway.modbus import parse_address
    from groundwork.config import load_toml
    from shirei.links.trip.emulator import FeederFile, serve_feeder

    serve_feeder(
        load_toml(file, FeederFile),
        [parse_address(each, "--route") for each in route],
        certs,
        host,
        fault_after=fault_after,
        restore_after=restore_after,
        test=test,
        seconds=seconds,
    )
