"""`shirei test trip`: judge an N-1 plant controller."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.test.options import Common, with_common_options

app = typer.Typer()


@app.command(help=msg("Test an N-1 plant controller (電制装置), and time each hop of a trip."))
@with_common_options
def trip(
    common: Common,
    route: Annotated[
        list[str] | None, typer.Option(metavar="HOST:PORT", help=msg("The controller, once for each route."))
    ] = None,
    certs: Annotated[Path | None, typer.Option(metavar="DIR", help=msg("The lab's certificates."))] = None,
    name: Annotated[
        str | None, typer.Option(help=msg("The resource that the controller is enrolled as."))
    ] = None,
    plain: Annotated[bool, typer.Option("--plain", help=msg("Plain TCP, with no certificates."))] = False,
    register_map: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help=msg("A register map."))
    ] = None,
    confirmed: Annotated[
        bool,
        typer.Option("--confirm-real-devices", help=msg("It is safe to trip this plant, several times.")),
    ] = False,
    confirm_seconds: Annotated[
        float, typer.Option(metavar="S", help=msg("The limit from signal to open breaker."))
    ] = 0.5,
    curtail_to_kw: Annotated[
        int | None,
        typer.Option(
            min=0, max=100_000_000, metavar="KW", help=msg("Test curtailment and work limits at this output.")
        ),
    ] = None,
    curtail_seconds: Annotated[float, typer.Option(metavar="S", help=msg("The limit for reaching it."))] = 30,
    restart_seconds: Annotated[
        float, typer.Option(metavar="S", help=msg("How long to wait for the plant to come back on line."))
    ] = 600,
    trips: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help=msg("How many signals to time."))
    ] = 1000,
    fault: Annotated[
        str | None, typer.Option(help=msg("With --emulated, give it one fault; a wrong name lists them."))
    ] = None,
) -> None:
    from functools import partial

    from certs.names import resource_name
    from conformance.trip.bench import Target
    from conformance.trip.suite import SUITE, VIRTUAL_START, judge, judge_emulated
    from gateway.modbus import parse_address
    from shirei.cli.test.running import begin, conduct

    begin(common, SUITE)
    for option, seconds, most in (
        ("--confirm-seconds", confirm_seconds, 600),
        ("--curtail-seconds", curtail_seconds, 3600),
        ("--restart-seconds", restart_seconds, 86_400),
    ):
        if not 0.01 <= seconds <= most:
            raise InputError(
                msg(
                    "{option}: it must be from 0.01 to {most}; it is {seconds:g}.",
                    option=option,
                    most=most,
                    seconds=seconds,
                )
            )
    target = Target(
        resource_name(name or "controller"),
        [parse_address(each, "--route") for each in route or ()],
        certs,
        register_map,
        confirm_seconds=confirm_seconds,
        curtail_to_kw=curtail_to_kw,
        curtail_seconds=curtail_seconds,
        restart_seconds=restart_seconds,
        trips=trips,
    )
    if common.emulated:
        if route or certs or plain:
            raise InputError(
                msg("--emulated brings its own controller: leave out --route, --certs and --plain.")
            )
        conduct(common, SUITE, partial(judge_emulated, limits=target, fault=fault), VIRTUAL_START)
    elif fault is not None:
        raise InputError(msg("--fault needs --emulated."))
    elif not 1 <= len(target.routes) <= 2:
        raise InputError(msg("Give --route HOST:PORT once or twice, or --emulated."))
    elif plain == (certs is not None) or (certs is not None and name is None):
        raise InputError(msg("Give --certs DIR and --name NAME for mutual TLS, or else --plain."))
    else:
        conduct(common, SUITE, partial(judge, target=target, confirmed=confirmed))
