"""`shirei tender`: rank and award bids for 電源Ⅰ'."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwork.messages import msg
from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command(help=msg("Rank and award bids for 電源Ⅰ', showing each step."))
@table_options
@output_options
def tender(
    terms: Annotated[Path, typer.Argument(metavar="TERMS.toml", help=msg("Each TSO's volume and points."))],
    bids: Annotated[
        list[Path], typer.Argument(metavar="BIDS.csv", help=msg("A row for each bid: CSV or xlsx."))
    ],
    contracts: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=msg("Write each award as a contract for `shirei settle`.")),
    ] = None,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    from market.tender import hold_tenders
    from market.tender.contracts import write_contracts
    from shirei.output.statements.tender import outcome_data, outcome_document

    outcome = hold_tenders(terms, bids, table)
    written = write_contracts(outcome, contracts) if contracts else []
    output.reading(bids).deliver("tender", outcome, outcome_data, outcome_document, also_written=written)
