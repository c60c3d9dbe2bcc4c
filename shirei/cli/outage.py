"""`shirei outage`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwork.errors import InputError, ShireiError
from groundwork.messages import msg
from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command(help=msg("Check a capacity-market outage plan, make one from raw jobs, or judge a move."))
@table_options
@output_options
def outage(
    plan: Annotated[
        list[Path], typer.Argument(help=msg("A table of unit, assessed_kw, start, end and available_kw."))
    ],
    year: Annotated[int, typer.Option("--year", metavar="YEAR", help=msg("The fiscal year of delivery."))],
    from_jobs: Annotated[
        bool, typer.Option("--from-jobs", help=msg("The table holds raw jobs (stopped_kw): make the filing."))
    ] = False,
    units: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("Monthly capacities, machines and periods, in TOML.")),
    ] = None,
    move: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("The whole plan as proposed."))
    ] = None,
    step: Annotated[int | None, typer.Option(metavar="N", help=msg("The STEP (1 to 4) of the move."))] = None,
    reliability: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("A table of the area's months: EUE, room for work.")),
    ] = None,
    cleared: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT", help=msg("A unit cleared in an earlier STEP. Repeat it.")),
    ] = None,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    from market.outage.filing import filing_from_file
    from market.outage.moves import check_move_files
    from market.outage.plan import check_file
    from shirei.output.calculations import outage as shown
    from shirei.output.calculations import outage_moves

    output = output.reading(plan, move, reliability)
    if units and not from_jobs:
        raise InputError(msg("--units is for raw jobs, so it needs --from-jobs."))
    if move is not None and step is not None and not from_jobs:
        moves = check_move_files(plan, move, year, step, reliability, cleared or (), table)
        output.deliver("outage-move", moves, outage_moves.as_data, outage_moves.as_document)
        if moves.verdict == "case_by_case":
            raise ShireiError(msg("no verdict: in STEP 4 OCCTO decides each case."))
        raise typer.Exit(int(moves.verdict == "refused"))
    if move or step is not None or reliability or cleared:
        raise InputError(
            msg("To judge a move, give both --move and --step, with filed plans rather than raw jobs.")
        )
    if from_jobs:
        filing = filing_from_file(plan, year, units, table)
        output.deliver("outage-filing", filing, shown.filing_data, shown.filing_document)
        return
    check = check_file(plan, year, table)
    output.deliver("outage", check, shown.check_data, shown.check_document)
    raise typer.Exit(int(bool(check.findings)))
