"""`shirei pretest`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from groundwork.messages import msg
from shirei.cli.gateway_options import AsJson, Confirmed, Host, Out, Port
from shirei.cli.output_options import Output

app = typer.Typer()


@app.command(help=msg("Play a product's pre-test (事前審査) on an emulator or a real device, and judge it."))
def pretest(
    product: Annotated[
        str,
        typer.Argument(
            metavar="PRODUCT",
            help=msg(
                "primary, secondary-1, secondary-2, tertiary-1, tertiary-2, composite, hatsudo-shirei, or a "
                "pattern's .toml file."
            ),
        ),
    ],
    capacity_kw: Annotated[str, typer.Option(metavar="KW", help=msg("What it offers (供出可能量)."))],
    out: Out,
    device: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("An emulated or a real device. Default: an emulated battery.")),
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="NAME", help=msg("The TSO's area, such as tokyo."))
    ] = None,
    link: Annotated[
        Literal["openadr", "line"] | None,
        typer.Option(help=msg("Default: the device file's, or openadr where the product allows it.")),
    ] = None,
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=msg("Only this test, such as a. May be repeated.")),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help=msg("When the first test begins. In real time: the next half hour.")
        ),
    ] = None,
    outside: Annotated[
        str | None, typer.Option(metavar="NAME", help=msg("Test the real device that has this name."))
    ] = None,
    real_time: Annotated[
        bool, typer.Option("--real-time", help=msg("Use the wall clock, though every device is emulated."))
    ] = False,
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help=msg("Certificates, for real devices."))
    ] = None,
    host: Host = "127.0.0.1",
    port: Port = 0,
    confirmed: Confirmed = False,
    as_json: AsJson = False,
) -> None:
    from shirei.cli.progress import ProgressPrinter
    from shirei.console.server import control_on
    from shirei.lab.unattended import unattended
    from shirei.output.calculations.pretest import as_data, summary
    from shirei.pretest.run import Request, play_pretest
    from shirei.scenario.gateway import Listening
    from shirei.scenario.run import Run

    request = Request(product, capacity_kw, device, area, link, test or (), start)
    how = Run(
        real_time, None, [outside] if outside else (), certs, Listening(host, port, control_on()), confirmed
    )
    with unattended():
        with ProgressPrinter() as progress:
            found, written = play_pretest(request, out, how, progress)
        Output(json=as_json).deliver("pretest", found, as_data, summary, written)
    if found.verdict != "pass":
        raise typer.Exit(1 if found.verdict == "fail" else 2)
