"""The `shirei` command: gathers the commands, and turns errors into messages and exit statuses."""

import os
import sys
from typing import Annotated

import typer
from typer._click.exceptions import UsageError

from groundwork.errors import ShireiError, os_cause
from groundwork.messages import message_of, msg, render, sentence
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
    pretest,
    probe,
    read,
    run,
    serve,
    settle,
    tender,
)
from shirei.cli.emulate import generator, site, trip, ven
from shirei.cli.language import check_environment, in_the_users_language
from shirei.cli.test import line as test_line
from shirei.cli.test import trip as test_trip
from shirei.cli.test import ven as test_ven
from shirei.cli.usage import Root, explain
from shirei.output.spool import spooled_output

app = typer.Typer(
    help=msg("A test lab for Japanese balancing dispatch: from order to yen."),
    cls=Root,
    suggest_commands=False,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
test = typer.Typer(help=msg("Test a device and give verdicts."), no_args_is_help=True)
emulate = typer.Typer(
    help=msg("Run an emulated device against anybody's control centre."), no_args_is_help=True
)

# In the order that --help lists them.
for module in (
    run,
    pretest,
    init,
    serve,
    meter,
    read,
    settle,
    baseline,
    assess,
    imbalance,
    outage,
    tender,
    lint,
    probe,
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
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help=msg("Show the version."))
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 when done or passed, 1 when a test or check failed, 2 on bad input or no judgement."""
    words = sys.argv[1:] if arguments is None else arguments
    with in_the_users_language(words):
        try:
            check_environment(words)
            sys.exit(app(arguments, prog_name="shirei", standalone_mode=False) or 0)
        except UsageError as error:
            print(explain(error), file=sys.stderr)
        except Exception as error:
            if os.environ.get("SHIREI_TRACEBACK") and not isinstance(error, ShireiError):
                raise
            with spooled_output(hurried=lambda: False):  # a dead terminal must not change the exit status
                print(f"shirei: {render(_failure(error))}", file=sys.stderr)
    # Python's own exit status would be 1, which means that a device failed its test.
    sys.exit(2)


def _failure(error: Exception) -> str:
    if isinstance(error, ShireiError):
        return message_of(error)
    if isinstance(error, OSError):
        return sentence(f"{error.filename}: " + os_cause(error) if error.filename else os_cause(error))
    return msg(
        "{kind}: {cause}. This is a fault in Shirei; SHIREI_TRACEBACK=1 shows where.",
        kind=type(error).__name__,
        cause=error,
    )
