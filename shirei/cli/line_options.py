"""Options that the commands of the dedicated line share."""

from typing import Annotated

import typer

from gateway.line.protocols import Protocol
from groundwork.messages import msg

LineProtocol = Annotated[Protocol, typer.Option(help=msg("What the line speaks."))]
