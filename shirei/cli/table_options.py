"""The options that every command which reads a table shares."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from groundwork.errors import InputError
from shirei.cli.bundles import bundled


def _option(name: str, kind: Any, flag: str, text: str, metavar: str | None = None) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(flag, help=text, metavar=metavar)]
    return inspect.Parameter(
        f"table_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


_OPTIONS = (
    _option("labels", Literal["start", "end"] | None, "--labels", "Whether a row's time starts or ends it."),
    _option("date_order", Literal["dmy", "mdy", "ymd"] | None, "--date-order", "How to read 01/07/2026."),
    _option(
        "unit", str | None, "--unit", "The unit where a heading has none: kWh, MWh, kW, MW, 万kW.", "UNIT"
    ),
    _option("decimal", Literal["point", "comma"] | None, "--decimal", "The decimal mark."),
    _option("row_minutes", int | None, "--row-minutes", "How long each row lasts.", "N"),
    _option("sheet", str | None, "--sheet", "The sheet of a workbook to read.", "NAME"),
    _option(
        "columns", list[str] | None, "--column", "Read NAME from this heading or letter.", "NAME=HEADING"
    ),
)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options above, and passes them to its parameter `table` as one TableOptions."""
    return bundled(command, "table", _OPTIONS, lambda chosen, _: _gather(chosen))


def _gather(chosen: dict[str, Any]) -> object:
    from pydantic import ValidationError

    from market.tables import TableOptions

    given = {name.removeprefix("table_"): value for name, value in chosen.items()}
    columns = {}
    for pair in given.pop("columns") or []:
        name, _, heading = pair.partition("=")
        if not name.strip() or not heading.strip():
            raise InputError(f"--column: {pair!r} is not NAME=HEADING, such as actual_kwh=C.")
        columns[name.strip()] = heading.strip()
    try:
        return TableOptions(**given, columns=columns)
    except ValidationError as error:
        detail = error.errors()[0]
        flag = str(detail["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: {detail['msg'].removeprefix('Value error, ')}") from None
