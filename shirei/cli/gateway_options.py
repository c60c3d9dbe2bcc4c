"""Options that several of the gateway's commands share."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.messages import msg

EXAMPLES = Path(__file__).parent.parent / "examples"
DEMO = EXAMPLES / "demo.toml"

AsJson = Annotated[bool, typer.Option("--json", help=msg("Print one JSON document."))]
Data = Annotated[
    Path, typer.Option(metavar="DIR", help=msg("The gateway's folder, which holds its journal."))
]
Out = Annotated[Path, typer.Option(metavar="DIR", help=msg("Where to write."))]
Host = Annotated[str, typer.Option(metavar="ADDRESS", help=msg("The address on which the VTN listens."))]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help=msg("The VTN's port; 0 for any."))]
ConsoleHost = Annotated[
    str, typer.Option(metavar="ADDRESS", help=msg("Beyond loopback, the console uses TLS."))
]
ConsolePort = Annotated[
    int | None, typer.Option(min=0, max=65535, metavar="N", help=msg("Serve the console and the API here."))
]
Confirmed = Annotated[
    bool,
    typer.Option(
        "--confirm-real-devices", help=msg("Allow setpoints and trips to plants that are not emulated.")
    ),
]
