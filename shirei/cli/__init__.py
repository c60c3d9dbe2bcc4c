"""The `shirei` command: gathers the commands, and turns errors into messages and exit statuses."""

import io
import os
import sys
from typing import Annotated

import typer

from groundwork.errors import ShireiError
from groundwork.messages import message_of, render, speaking
from shirei.cli import (
    assess,
    baseline,
    certs,
    dispatch,
    imbalance,
    init,
    lint,
    meter,
    outage,
    run,
    serve,
    settle,
    tender,
)
from shirei.cli.emulate import generator, site, trip, ven
from shirei.cli.test import line as test_line
from shirei.cli.test import trip as test_trip
from shirei.cli.test import ven as test_ven

app = typer.Typer(
    help="A test lab for Japanese balancing dispatch: from order to yen.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
test = typer.Typer(help="Test a device and give verdicts.", no_args_is_help=True)
emulate = typer.Typer(help="Run an emulated device against anybody's control centre.", no_args_is_help=True)

# In the order that --help lists them.
for module in (
    run,
    init,
    serve,
    meter,
    settle,
    baseline,
    assess,
    imbalance,
    outage,
    tender,
    lint,
    certs,
    dispatch,
):
    app.add_typer(module.app)
for module in (test_ven, test_line, test_trip):
    test.add_typer(module.app)
for module in (ven, site, generator, trip):
    emulate.add_typer(module.app)
app.add_typer(test, name="test")
app.add_typer(emulate, name="emulate")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"shirei {version('shirei')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A test lab for Japanese balancing dispatch: from order to yen."""


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 when done or passed, 1 when a test or check failed, 2 on bad input or no judgement."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal whose code page lacks a character must not end the command.
            stream.reconfigure(errors="backslashreplace")
    with speaking("ja" if os.environ.get("SHIREI_LANG") == "ja" else "en"):
        _run(arguments)


def _run(arguments: list[str] | None) -> None:
    try:
        app(arguments, prog_name="shirei")
    except ShireiError as error:
        print(f"shirei: {render(message_of(error))}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        if os.environ.get("SHIREI_TRACEBACK"):
            raise
        # Python's own exit status would be 1, which means that a device failed its test.
        ours = (
            ""
            if isinstance(error, OSError)
            else " This is a fault in Shirei; SHIREI_TRACEBACK=1 shows where."
        )
        print(f"shirei: {type(error).__name__}: {error}.{ours}", file=sys.stderr)
        sys.exit(2)
