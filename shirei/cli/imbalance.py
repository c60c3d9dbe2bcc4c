"""`shirei imbalance`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwork.errors import InputError
from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command()
@table_options
@output_options
def imbalance(
    slots: Annotated[
        Path, typer.Argument(help="A table of start, system, marginal_price, index_percent and curtailed.")
    ],
    c: Annotated[str | None, typer.Option("--c", metavar="YEN", help="The price at an index of 3%.")] = None,
    d: Annotated[str | None, typer.Option("--d", metavar="YEN", help="The price at an index of 8%.")] = None,
    parameters: Annotated[Path | None, typer.Option(metavar="FILE", help="Dated curves, in TOML.")] = None,
    merit_order: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Offers, for slots without a marginal price.")
    ] = None,
    supply: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plants, for slots without an index.")
    ] = None,
    market_correction: Annotated[
        bool, typer.Option("--market-correction", help="Apply the market-price correction (P補正).")
    ] = False,
    trades: Annotated[Path | None, typer.Option(metavar="FILE", help="Intraday trades, for P.")] = None,
    spot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Spot prices, for P and blackouts.")
    ] = None,
    area: Annotated[str | None, typer.Option(metavar="NAME", help="The area of the spot prices.")] = None,
    blackout_since: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day on which the first blackout began.")
    ] = None,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    """Work out each slot's imbalance price, and show which rule set it."""
    from market.tables.dates import parse_day
    from market.tables.numbers import parse_amount
    from shirei.api.tables import imbalance_prices, read_prices
    from shirei.output.calculations.imbalance import as_data, as_document

    if area and not spot:
        raise InputError("--area chooses a column of the spot prices, so it needs --spot.")
    result = imbalance_prices(
        slots,
        c=None if c is None else parse_amount(c, "--c"),
        d=None if d is None else parse_amount(d, "--d"),
        parameters=parameters,
        merit_order=merit_order,
        supply=supply,
        market_correction=market_correction,
        trades=trades,
        spot=read_prices(spot, "spot", area, table=table.for_other_files()) if spot else None,
        blackout_since=parse_day(blackout_since, "--blackout-since") if blackout_since else None,
        table=table,
    )
    output.deliver("imbalance", result, as_data, as_document)
