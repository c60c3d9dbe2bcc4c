"""The options that every `shirei test` command has. Commands import this at start-up, so it stays light."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from groundwork.messages import msg
from shirei.cli.bundles import bundled


@dataclass(frozen=True, slots=True)
class Common:
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help=msg("The folder for result.json, junit.xml, report.html and wire.log.")
        ),
    ] = None
    emulated: Annotated[bool, typer.Option("--emulated", help=msg("Test the bundled emulated device."))] = (
        False
    )
    list_cases: Annotated[bool, typer.Option("--list", help=msg("List the cases, and run none."))] = False
    select: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help=msg(
                "Run only these. An id, a group such as `event`, or a pattern such as `*cancel*`. "
                "Repeat it, or use commas."
            ),
        ),
    ] = None
    exclude: Annotated[list[str] | None, typer.Option(metavar="ID", help=msg("Leave these cases out."))] = (
        None
    )
    expect_fail: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help=msg("Known failures: they run, but do not fail the run.")),
    ] = None
    strict: Annotated[
        bool,
        typer.Option("--strict", help=msg("A warning fails its case, and an inconclusive case exits 2.")),
    ] = False
    timeout_multiplier: Annotated[
        float, typer.Option(metavar="X", help=msg("Wait this many times longer for a slow device."))
    ] = 1.0
    operator: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND", help=msg("Called with an action's name for steps that need an operator.")
        ),
    ] = None
    compare: Annotated[
        Path | None,
        typer.Option(metavar="EARLIER_DIR", help=msg("Show what was fixed and what broke since that run.")),
    ] = None
    resume: Annotated[
        bool, typer.Option("--resume", help=msg("Run only what the run in --out left unjudged."))
    ] = False
    console_port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help=msg("Watch the test in a browser."))
    ] = None
    as_json: Annotated[bool, typer.Option("--json", help=msg("Print result.json and nothing else."))] = False


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command these options after its own, gathered into its first parameter, `common`."""
    options = inspect.signature(Common).parameters.values()
    return bundled(command, "common", options, lambda chosen, _: Common(**chosen))
