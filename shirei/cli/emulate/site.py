"""`shirei emulate site`: an aggregator's sites, reached through an MQTT broker."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.messages import msg

app = typer.Typer()


@app.command(help=msg("Run sites that take their aggregator's orders over MQTT, until Ctrl-C."))
def site(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help=msg("A scenario or device file with remote sites."))
    ],
    site: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=msg("A site to run. Repeatable. [default: all]"))
    ] = None,
    aggregator: Annotated[
        str | None, typer.Option(metavar="NAME", help=msg("Whose sites, where the file leaves that open."))
    ] = None,
    certs: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=msg("Holds ca.crt, and NAME.crt and NAME.key for each site.")),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="S", help=msg("Stop after this long."))
    ] = None,
) -> None:
    from shirei.lab.emulation import run_for
    from shirei.scenario.sites import Sites

    run_for(seconds, Sites(file, aggregator, site or (), certs).run)
