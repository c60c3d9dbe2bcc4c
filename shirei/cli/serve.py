"""`shirei serve`: the live gateway."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.gateway_options import DEMO, Confirmed, ConsoleHost, ConsolePort, Data, Host, Port

app = typer.Typer()

_DEMO_SECONDS = 2


@app.command(
    help=msg(
        "Run the live gateway until Ctrl-C.\n\nFor the MQTT feed of orders, answers and telemetry, give "
        "--resources a file with an mqtt table. That table may be all that the file holds."
    )
)
def serve(
    data: Data,
    certs: Annotated[Path | None, typer.Option(metavar="DIR", help=msg("From `shirei certs init`."))] = None,
    port: Port = 8443,
    host: Host = "127.0.0.1",
    poll_seconds: Annotated[
        int | None, typer.Option(min=1, max=86400, metavar="S", help=msg("How often VENs are asked to poll."))
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("The link's values and a product's terms."))
    ] = None,
    resources: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help=msg("A scenario whose resources and mqtt table to take, without its script."),
        ),
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help=msg("Attach the demo's emulators, and serve the console."))
    ] = False,
    console_host: ConsoleHost = "127.0.0.1",
    console_port: ConsolePort = None,
    confirmed: Confirmed = False,
) -> None:
    from certs.folder import CertFolder
    from gateway.clock import RealClock
    from gateway.openadr.profile import ReportProfile
    from shirei.cli.progress import ProgressPrinter
    from shirei.console.server import control_on
    from shirei.lab.unattended import unattended
    from shirei.links.openadr.keys import OpenAdrKeys, Profile, read_profile
    from shirei.scenario import serve as live
    from shirei.scenario.gateway import GatewayOptions, Listening
    from shirei.scenario.model import read_resources

    if demo and resources:
        raise InputError(msg("Give --demo or --resources, not both."))
    if certs is None and not demo:
        raise InputError(msg("serve needs --certs DIR. Make one with `shirei certs init DIR`."))
    scenario = read_resources(DEMO if demo else resources, RealClock().now())
    if demo:  # its awards are for its own day, and that day's telemetry is too slow to watch
        live_keys = {"awards": (), "contract": None, "telemetry_seconds": _DEMO_SECONDS}
        kept = (each.model_copy(update=live_keys) if each.awards else each for each in scenario.resources)
        scenario = scenario.model_copy(update={"resources": tuple(kept)})
    assert isinstance(scenario, OpenAdrKeys)
    chosen = read_profile(profile) if profile else scenario.profile
    if (
        demo and not profile
    ):  # no terms, so that an order can start at once; and telemetry quick enough to watch
        reports = ReportProfile(granularity_seconds=_DEMO_SECONDS, report_back_seconds=_DEMO_SECONDS)
        chosen = Profile(poll_seconds=_DEMO_SECONDS, reports=reports)
    changes: dict[str, object] = {"poll_seconds": poll_seconds or chosen.poll_seconds}
    if "empty_polls" not in chosen.model_fields_set:
        changes["empty_polls"] = "count"
    scenario = scenario.model_copy(update={"profile": chosen.model_copy(update=changes)})
    if certs is None and not (data / "certs").exists():
        CertFolder.create(data / "certs")
    listening = Listening(
        host, port, control_on(console_host, 0 if demo and console_port is None else console_port)
    )
    with unattended(), ProgressPrinter() as progress:
        live.serve(
            scenario,
            GatewayOptions(data, CertFolder(certs or data / "certs"), listening, confirmed),
            progress,
        )
