"""`shirei emulate generator` and `battery`: plants that any client of the dedicated line can command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.line_options import LineProtocol

if TYPE_CHECKING:
    from shirei.links.line.emulator import Serving

app = typer.Typer()

Certs = Annotated[Path | None, typer.Option(metavar="DIR", help=msg("Holds ca.crt, NAME.crt and NAME.key."))]
Name = Annotated[str | None, typer.Option(help=msg("The resource whose certificate it shows."))]
Plain = Annotated[bool, typer.Option("--plain", help=msg("Plain TCP: whoever connects can command it."))]
Host = Annotated[str, typer.Option(help=msg("The address to listen on."))]
Ports = Annotated[
    list[int] | None,
    typer.Option(
        min=0,
        max=65535,
        metavar="N",
        help=msg("Once for each route; 0 takes a free one. [default: 8802 and 8803]"),
    ),
]
Map = Annotated[
    Path | None, typer.Option("--map", metavar="FILE", help=msg("A map of its registers or objects."))
]
Excluded = Annotated[bool, typer.Option("--excluded", help=msg("With OTM excluded (除外)."))]
Seconds = Annotated[float | None, typer.Option(min=0, metavar="S", help=msg("Stop after this long."))]


@app.command(help=msg("Serve a thermal unit on the dedicated line, until Ctrl-C."))
def generator(
    certs: Certs = None,
    name: Name = None,
    plain: Plain = False,
    host: Host = "127.0.0.1",
    port: Ports = None,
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
    protocol: LineProtocol = "modbus",
    register_map: Map = None,
    excluded: Excluded = False,
    fault: Annotated[
        str | None, typer.Option(help=msg("Give it one fault; a wrong name lists them."))
    ] = None,
    seconds: Seconds = None,
) -> None:
    serving = _serving(certs, name, plain, host, port, protocol, register_map, excluded, seconds)
    from emulators.thermal import ThermalSettings
    from gateway.clock import RealClock
    from shirei.links.line.emulator import serve_generator
    from shirei.links.line.plant_file import plant_settings

    options = {"preset": preset, "rated_kw": rated_kw, "plan_kw": plan_kw}
    serve_generator(plant_settings(device, RealClock().now(), ThermalSettings, **options), serving, fault)


@app.command(help=msg("Serve a battery on the dedicated line, until Ctrl-C."))
def battery(
    certs: Certs = None,
    name: Name = None,
    plain: Plain = False,
    host: Host = "127.0.0.1",
    port: Ports = None,
    device: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("A device file with a [battery] table."))
    ] = None,
    rated_kw: Annotated[
        float | None, typer.Option(metavar="KW", help=msg("Rated output. [default: 2000]"))
    ] = None,
    plan_kw: Annotated[
        float | None,
        typer.Option(metavar="KW", help=msg("Its output with no order; a negative one charges.")),
    ] = None,
    protocol: LineProtocol = "modbus",
    register_map: Map = None,
    excluded: Excluded = False,
    seconds: Seconds = None,
) -> None:
    serving = _serving(certs, name, plain, host, port, protocol, register_map, excluded, seconds)
    from emulators.battery import BatterySettings
    from gateway.clock import RealClock
    from shirei.links.line.emulator import serve_battery
    from shirei.links.line.plant_file import plant_settings

    options = {"rated_kw": rated_kw, "plan_kw": plan_kw}
    serve_battery(plant_settings(device, RealClock().now(), BatterySettings, **options), serving)


def _serving(
    certs: Path | None,
    name: str | None,
    plain: bool,
    host: str,
    ports: list[int] | None,
    protocol: LineProtocol,
    register_map: Path | None,
    excluded: bool,
    seconds: float | None,
) -> "Serving":
    if plain == (certs is not None) or (certs is not None and name is None):
        raise InputError(msg("Give --certs DIR and --name NAME for mutual TLS, or else --plain."))
    if len(ports or ()) > 2:
        raise InputError(msg("--port: a line has one or two routes."))
    from certs.names import resource_name
    from certs.tls import Credentials
    from gateway.line.maps import load_map
    from shirei.links.line.emulator import Serving

    credentials = None
    if certs is not None and name is not None:
        credentials = Credentials.named(certs, resource_name(name))
    line_map = load_map(register_map, protocol, balancing=True)
    return Serving(line_map, credentials, host, ports or (8802, 8803), excluded, seconds)
