"""`shirei read`: what the reader understands of a user's files."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from groundwork.messages import msg
from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import FilesAre, SiteColumns, table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command(help=msg("Show what is read from meter files, and write them as one clean table."))
@table_options
@output_options
def read(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help=msg("Meter files, or folders of them."))
    ],
    kind: Annotated[
        Literal["load", "meter", "plan"],
        typer.Option("--as", help=msg("A load; a meter file with plans and commands; or a plan alone.")),
    ] = "load",
    site: SiteColumns = None,
    files: FilesAre = None,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    from groundwork.errors import InputError
    from market.loads import read_site_tables
    from market.settlement.dengen1.charges import COLUMNS
    from market.tables import read_slots
    from market.tables.headings import PLAN_KWH
    from shirei.output.calculations.reading import as_data, as_document

    if kind == "load":
        tables = read_site_tables(paths, table, columns=site or (), files_are=files)
    elif site or files:
        raise InputError(msg("--site and --files apply only to loads."))
    else:
        meter = [replace(column, required=column.required and column.kind == "number") for column in COLUMNS]
        found = read_slots(paths, meter if kind == "meter" else [PLAN_KWH], table)
        tables = {found.origins[0].path.stem: found}
    output.reading(paths).deliver("read", tables, as_data, as_document)
