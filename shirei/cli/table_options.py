"""The options that every command which reads a table shares."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.bundles import bundled


def _option(name: str, kind: Any, flag: str, text: str, metavar: str | None = None) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(flag, help=text, metavar=metavar)]
    return inspect.Parameter(
        f"table_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


_OPTIONS = (
    _option(
        "labels", Literal["start", "end"] | None, "--labels", msg("Whether a row's time starts or ends it.")
    ),
    _option(
        "date_order", Literal["dmy", "mdy", "ymd"] | None, "--date-order", msg("How to read 01/07/2026.")
    ),
    _option(
        "unit",
        str | None,
        "--unit",
        msg("The unit where a heading has none: kWh, MWh, kW, MW, 万kW."),
        "UNIT",
    ),
    _option("decimal", Literal["point", "comma"] | None, "--decimal", msg("The decimal mark.")),
    _option("row_minutes", int | None, "--row-minutes", msg("How long each row lasts."), "N"),
    _option("sheet", str | None, "--sheet", msg("The sheet of a workbook to read."), "NAME"),
    _option(
        "columns", list[str] | None, "--column", msg("Read NAME from this heading or letter."), "NAME=HEADING"
    ),
    _option("where", list[str] | None, "--where", msg("Read only the rows with this text."), "HEADING=TEXT"),
    _option("block", int | None, "--block", msg("Which of a file's tables to read."), "N"),
    _option(
        "dated", str | None, "--dated", msg("The year, month or day that the dates leave out."), "YYYY-MM"
    ),
    _option(
        "readings",
        Literal["cumulative", "interval"] | None,
        "--readings",
        msg("Whether metered energy is a running total (積算値)."),
    ),
    _option("multiplier", str | None, "--multiplier", msg("The meter's 乗率: 240, or 6600/110*20/5."), "N"),
    _option(
        "merged",
        Literal["yes", "no"] | None,
        "--merged",
        msg("Whether a command's cell was merged downwards."),
    ),
)

SiteColumns = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADING", help=msg("A column that is one site's load. Repeat it.")),
]
FilesAre = Annotated[
    Literal["sites", "periods"] | None,
    typer.Option(help=msg("Whether files that name no site are each a site, or periods of one.")),
]


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options above, and passes them to its parameter `table` as one TableOptions."""
    return bundled(command, "table", _OPTIONS, lambda chosen, _: _gather(chosen))


def _gather(chosen: dict[str, Any]) -> object:
    from pydantic import ValidationError

    from groundwork.validation import validation_message
    from market.tables import TableOptions

    given = {name.removeprefix("table_"): value for name, value in chosen.items()}
    columns = {}
    for pair in given.pop("columns") or []:
        name, _, heading = pair.partition("=")
        if not name.strip() or not heading.strip():
            raise InputError(msg("--column: {pair!r} is not NAME=HEADING, such as actual_kwh=C.", pair=pair))
        columns[name.strip()] = heading.strip()
    where = {}
    for pair in given.pop("where") or []:
        heading, _, text = pair.partition("=")
        if not heading.strip() or not text.strip():
            raise InputError(msg("--where: {pair!r} is not HEADING=TEXT, such as D=東京.", pair=pair))
        where[heading.strip()] = text.strip()
    try:
        return TableOptions(**given, columns=columns, where=where)
    except ValidationError as error:
        detail = error.errors()[0]
        flag = str(detail["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: " + validation_message(detail)) from None


Insist = Annotated[
    bool, typer.Option("--insist", help=msg("Use a file's values though the resource cannot have had them."))
]
