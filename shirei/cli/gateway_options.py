"""Options that several of the gateway's commands share."""

from pathlib import Path
from typing import Annotated

import typer

EXAMPLES = Path(__file__).parent.parent / "examples"
DEMO = EXAMPLES / "demo.toml"

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Data = Annotated[Path, typer.Option(metavar="DIR", help="The gateway's folder, which holds its journal.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")]
Host = Annotated[str, typer.Option(metavar="ADDRESS", help="The address on which the VTN listens.")]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The VTN's port; 0 for any.")]
ConsoleHost = Annotated[str, typer.Option(metavar="ADDRESS", help="Beyond loopback, the console uses TLS.")]
ConsolePort = Annotated[
    int | None, typer.Option(min=0, max=65535, metavar="N", help="Serve the console and the API here.")
]
Confirmed = Annotated[
    bool,
    typer.Option("--confirm-real-devices", help="Allow setpoints and trips to plants that are not emulated."),
]
