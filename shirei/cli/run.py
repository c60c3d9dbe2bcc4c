"""`shirei demo` and `shirei run`: play a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.messages import msg
from shirei.cli.gateway_options import DEMO, AsJson, Confirmed, ConsoleHost, ConsolePort, Host, Out, Port

app = typer.Typer()


@app.command(help=msg("Run the bundled scenario: a summer weekday, from order to yen."))
def demo(out: Out = Path("shirei-demo"), as_json: AsJson = False) -> None:
    run(DEMO, out, as_json=as_json)


@app.command(help=msg("Run a scenario on emulated or real devices."))
def run(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO.toml")],
    out: Out,
    real_time: Annotated[
        bool, typer.Option("--real-time", help=msg("Use the wall clock, though every device is emulated."))
    ] = False,
    begin: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help=msg(
                "In real time: now, next-slot, as-written or a time. Default: next-slot with a contract "
                "or an assessment, else now."
            ),
        ),
    ] = None,
    outside: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=msg("A real device plays this resource. May be repeated.")),
    ] = None,
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help=msg("Certificates, for real devices."))
    ] = None,
    host: Host = "127.0.0.1",
    port: Port = 0,
    console_host: ConsoleHost = "127.0.0.1",
    console_port: ConsolePort = None,
    confirmed: Confirmed = False,
    as_json: AsJson = False,
) -> None:
    from shirei.cli.progress import ProgressPrinter
    from shirei.console.server import control_on
    from shirei.lab.unattended import unattended
    from shirei.output.documents.json_file import print_json
    from shirei.output.report.page import REPORT_NAME
    from shirei.output.report.terminal import print_summary
    from shirei.scenario.gateway import Listening
    from shirei.scenario.run import Run, run_scenario

    listening = Listening(host, port, control_on(console_host, console_port))
    how = Run(real_time or console_port is not None, begin, outside or (), certs, listening, confirmed)
    with unattended():
        with ProgressPrinter() as progress:
            outcome = run_scenario(scenario, out, how, progress)
        if as_json:
            print_json(outcome.as_data())
        else:
            print_summary(outcome, out / REPORT_NAME)
    raise typer.Exit(outcome.exit_status)
