"""`shirei imbalance`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command(help=msg("Work out each slot's imbalance price, and show which rule set it."))
@table_options
@output_options
def imbalance(
    slots: Annotated[
        list[Path],
        typer.Argument(help=msg("A table of start, system, marginal_price, index_percent and curtailed.")),
    ],
    c: Annotated[
        str | None, typer.Option("--c", metavar="YEN", help=msg("The price at an index of 3%."))
    ] = None,
    d: Annotated[
        str | None, typer.Option("--d", metavar="YEN", help=msg("The price at an index of 8%."))
    ] = None,
    parameters: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("Dated curves, in TOML."))
    ] = None,
    merit_order: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("Offers, for slots without a marginal price."))
    ] = None,
    supply: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("Plants, for slots without an index."))
    ] = None,
    market_correction: Annotated[
        bool, typer.Option("--market-correction", help=msg("Apply the market-price correction (P補正)."))
    ] = False,
    trades: Annotated[Path | None, typer.Option(metavar="FILE", help=msg("Intraday trades, for P."))] = None,
    spot: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help=msg("Spot prices, for P and blackouts."))
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="NAME", help=msg("The area of the spot prices."))
    ] = None,
    blackout_since: Annotated[
        str | None, typer.Option(metavar="DATE", help=msg("The day on which the first blackout began."))
    ] = None,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    from market.tables.dates import parse_day
    from market.tables.numbers import parse_amount
    from shirei.api.tables import imbalance_prices, read_prices
    from shirei.output.calculations.imbalance import as_data, as_document

    if area and not spot:
        raise InputError(msg("--area chooses a column of the spot prices, so it needs --spot."))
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
    output.reading(slots, merit_order, supply, trades, spot).deliver(
        "imbalance", result, as_data, as_document
    )
