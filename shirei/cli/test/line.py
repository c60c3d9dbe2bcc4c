"""`shirei test line`: judges a plant on the dedicated line."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.line_options import LineProtocol
from shirei.cli.test.options import Common, with_common_options

app = typer.Typer()


def _kw(text: str) -> Any:
    return typer.Option(metavar="KW", help=text)


@app.command(help=msg("Test a plant on the dedicated line: round trips, ramps, range, routes and starts."))
@with_common_options
def line(
    common: Common,
    route: Annotated[
        list[str] | None, typer.Option(metavar="HOST:PORT", help=msg("The plant; twice for two routes."))
    ] = None,
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help=msg("The lab's certificate folder."))
    ] = None,
    name: Annotated[str | None, typer.Option(help=msg("The resource that the plant is enrolled as."))] = None,
    plain: Annotated[bool, typer.Option("--plain", help=msg("Plain TCP, with no certificates."))] = False,
    protocol: LineProtocol = "modbus",
    register_map: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help=msg("A map of its registers or objects."))
    ] = None,
    kind: Annotated[
        str | None, typer.Option(help=msg("gt, gtcc or other: which requirements apply."))
    ] = None,
    rated_kw: Annotated[float | None, _kw(msg("Rated output."))] = None,
    min_kw: Annotated[float | None, _kw(msg("The lowest setpoint that the test may send."))] = None,
    max_kw: Annotated[float | None, _kw(msg("The highest setpoint that the test may send."))] = None,
    confirm_real_devices: Annotated[
        bool, typer.Option("--confirm-real-devices", help=msg("Yes: move this plant's output."))
    ] = False,
    allow_stop: Annotated[
        bool, typer.Option("--allow-stop", help=msg("Yes: also stop it and start it."))
    ] = False,
    start_minutes: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODE=MINUTES",
            help=msg("The declared time from on line to rated output, such as hot=45."),
        ),
    ] = None,
    tolerance_percent: Annotated[
        float,
        typer.Option(
            metavar="X", help=msg("Output this close to a setpoint has reached it, of rated output.")
        ),
    ] = 0.5,
    round_trip_ms: Annotated[
        float, typer.Option(metavar="MS", help=msg("The limit on the round trip's p99."))
    ] = 1000,
    preset: Annotated[
        str | None, typer.Option(help=msg("With --emulated: gt, gtcc, steam or old-steam."))
    ] = None,
    device: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("With --emulated: a file with a [generator] table.")),
    ] = None,
    fault: Annotated[
        str | None, typer.Option(help=msg("With --emulated: one fault; a wrong name lists them."))
    ] = None,
) -> None:
    from datetime import datetime

    from certs.folder import CertFolder
    from certs.names import resource_name
    from conformance.line.suite import READ_ONLY, SUITES, examine, examine_emulated
    from conformance.line.terms import Accuracy, stated_terms
    from conformance.suite import Options
    from emulators.line.faults import with_fault
    from emulators.thermal import ThermalSettings
    from gateway.line.maps import load_map
    from gateway.points import parse_address
    from groundwork.instants import JST
    from shirei.cli.test.running import begin, conduct
    from shirei.links.line.plant_file import plant_settings

    suite = SUITES[protocol]
    begin(common, suite)
    line_map, accuracy = load_map(register_map, protocol), Accuracy(tolerance_percent, round_trip_ms)
    if common.emulated:
        _none_of(
            lambda option: msg("{option} is for a real plant, not --emulated.", option=option),
            route=route,
            certs=certs,
            name=name,
            plain=plain,
            kind=kind,
            min_kw=min_kw,
            max_kw=max_kw,
            start_minutes=start_minutes,
        )
        start = datetime(2026, 7, 21, 9, tzinfo=JST)
        settings = plant_settings(device, start, ThermalSettings, preset=preset, rated_kw=rated_kw)
        with_fault(settings, fault)
        conduct(common, suite, lambda run: examine_emulated(run, settings, accuracy, line_map, fault), start)
        return
    _none_of(
        lambda option: msg("{option} needs --emulated.", option=option),
        preset=preset,
        device=device,
        fault=fault,
    )
    routes = [parse_address(text, "--route") for text in route or ()]
    if not 1 <= len(routes) <= 2 or len(set(routes)) < len(routes):
        raise InputError(
            msg("Give --route HOST:PORT for each of the plant's one or two routes, or else --emulated.")
        )
    if plain == (certs is not None) or (certs is not None and name is None):
        raise InputError(msg("Give --certs DIR and --name NAME for mutual TLS, or else --plain."))
    folder, resource = CertFolder(certs) if certs else None, resource_name(name or "plant")
    if folder and resource not in folder.enrolment:
        raise InputError(
            msg(
                "--name: {resource} is not enrolled in {certs}. See `shirei certs issue`.",
                resource=resource,
                certs=certs,
            )
        )
    chosen = suite.chosen(Options(select=common.select or (), exclude=common.exclude or ()))
    terms = None
    if any(case.id not in READ_ONLY for case in chosen):
        if not confirm_real_devices:
            raise InputError(
                msg(
                    "This test moves the plant's output. Once its operator agrees, add "
                    "--confirm-real-devices, with --min-kw and --max-kw. To only read from it, use "
                    "--select {cases}.",
                    cases=",".join(READ_ONLY),
                )
            )
        terms = stated_terms(
            kind, rated_kw, min_kw, max_kw, start_minutes or (), accuracy, may_stop=allow_stop
        )
    conduct(
        common,
        suite,
        lambda run: examine(run, terms, line_map, routes, folder, resource, fit=not register_map),
    )


def _none_of(refusal: Callable[[str], str], **options: object) -> None:
    for option, value in options.items():
        if value is not None and value is not False and value != []:
            raise InputError(refusal(f"--{option.replace('_', '-')}"))
