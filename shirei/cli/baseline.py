"""`shirei baseline`."""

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


@app.command(help=msg("Work out what a load would have used without a DR event."))
@table_options
@output_options
def baseline(
    loads: Annotated[
        list[Path], typer.Argument(metavar="LOAD...", help=msg("Meter files, or folders of them."))
    ],
    start: Annotated[
        str, typer.Option(metavar="TIME", help=msg("The event's start, like 2026-07-21T14:00."))
    ],
    end: Annotated[str, typer.Option(metavar="TIME", help=msg("The event's end."))],
    method: Annotated[
        Literal["high-4-of-5", "no-adjustment", "pre-event"] | None,
        typer.Option(help=msg("High 4 of 5 with same-day adjustment (the default), or a variant.")),
    ] = None,
    rules: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("A TOML file of baseline rules."))
    ] = None,
    dr_day: Annotated[
        list[str] | None, typer.Option(metavar="DATE", help=msg("A past DR day. Repeat it."))
    ] = None,
    dr_days: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("A table of past DR days: date, and optionally site.")),
    ] = None,
    holiday: Annotated[
        list[str] | None, typer.Option(metavar="DATE", help=msg("A day to treat as a holiday. Repeat it."))
    ] = None,
    site: SiteColumns = None,
    files: FilesAre = None,
    sum_first: Annotated[
        bool, typer.Option("--sum-first", help=msg("Sum the sites' loads, then choose the days once."))
    ] = False,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    from groundwork.config import load_toml
    from groundwork.instants import parse_instant
    from market.baseline import BaselineRules
    from market.site_baselines import site_baselines
    from market.tables import files_in
    from market.tables.dates import parse_days
    from shirei.output.calculations.baseline import as_data, as_document

    settings = load_toml(rules, BaselineRules) if rules else BaselineRules()
    changes: dict[str, object] = {"holidays": (*settings.holidays, *parse_days(holiday, "--holiday"))}
    if method:
        changes |= {"method": "pre-event" if method == "pre-event" else "high-x-of-y"}
        changes |= {"adjust": method == "high-4-of-5"}
    result = site_baselines(
        loads,
        parse_instant(start, "--start"),
        parse_instant(end, "--end"),
        settings.model_copy(update=changes),
        dr_days=parse_days(dr_day, "--dr-day"),
        dr_days_file=dr_days,
        site_columns=site or (),
        files_are=files,
        sum_first=sum_first,
        options=table,
    )
    replace(output, inputs=(*output.inputs, *files_in(loads))).deliver(
        "baseline", result, as_data, as_document
    )
