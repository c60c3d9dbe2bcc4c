"""What every start of the command would otherwise do again."""

import contextlib
import gc
import importlib

import typer

from gateway.openadr.codec import Codec
from shirei import cli

for name in (
    "shirei.output.report.terminal",
    "shirei.cli.progress",
    "shirei.console.server",
    "shirei.scenario.run",
    "shirei.scenario.serve",
    "pytest",
    "uvloop",
):
    with contextlib.suppress(ImportError):
        importlib.import_module(name)
Codec()
cli.app = typer.main.get_command(cli.app)
gc.freeze()  # or each child's first collection copies every page
