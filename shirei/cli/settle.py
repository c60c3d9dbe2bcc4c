"""`shirei settle`: a statement from a contract and a meter file."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import message_of, msg
from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import Insist, table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command(help=msg("Settle a meter file under a contract, to the yen."))
@table_options
@output_options
def settle(
    contract: Annotated[
        Path,
        typer.Argument(
            metavar="CONTRACT.toml", help=msg("The balancing market, 発動指令電源, 電源Ⅰ', 電源Ⅱ or N-1電制.")
        ),
    ],
    meter: Annotated[
        list[Path], typer.Argument(metavar="METER...", help=msg("Plan and actual by slot: files or folders."))
    ],
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help=msg("Only that month's invoice."))
    ] = None,
    year: Annotated[
        int | None, typer.Option(metavar="YYYY", help=msg("The fiscal year from that April."))
    ] = None,
    provisional: Annotated[
        bool, typer.Option("--provisional", help=msg("Settle despite gaps, and name the slots left out."))
    ] = False,
    insist: Insist = False,
    compare: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("The TSO's figures by slot. Exit 1 if any differs.")),
    ] = None,
    awards: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("The balancing market's awards, by slot."))
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="SOURCE", help=msg("A log or a journal, for assessment Ⅱ."))
    ] = None,
    imbalance_prices: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=msg("Published imbalance prices. May be repeated.")),
    ] = None,
    spot_prices: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help=msg("JEPX's spot results, for N-1."))
    ] = None,
    intraday_prices: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help=msg("JEPX's intraday results, for N-1."))
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="NAME", help=msg("Whose prices: tokyo, 東京, ..."))
    ] = None,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    from market import settlement
    from market.prices import PriceFile, area_name
    from market.settlement import compare as comparing
    from market.settlement.slot_prices import with_published
    from shirei.accounting.settlement_logs import assess_log
    from shirei.output.statements import statement_document

    published = [paths or [] for paths in (imbalance_prices, spot_prices, intraday_prices)]
    if area is not None:
        if not any(published):
            raise InputError(msg("--area goes with --imbalance-prices or --spot-prices."))
        try:
            area_name(area)
        except ValueError as error:
            raise InputError("--area: " + message_of(error)) from None
    files = [[PriceFile(file=path, area=area) for path in paths] for paths in published]
    terms = with_published(settlement.read_contract(contract), *files)
    for option, key, path in (("--awards", "awards_file", awards), ("--log", "log", log)):
        if path is not None and key not in type(terms).model_fields:
            raise InputError(
                msg("{option} does not apply to a {product} contract.", option=option, product=terms.product)
            )
        terms = terms if path is None else terms.model_copy(update={key: path})
    period = settlement.Period.chosen(month, year)
    statement = settlement.settle(
        terms,
        meter,
        period=period,
        provisional=provisional,
        insist=insist,
        options=table,
        assess=partial(assess_log, insist=insist),
    )
    comparison = comparing.compare(statement, compare, table.for_other_files()) if compare else None
    replace(output, inputs=tuple(_files_named((*output.inputs, terms)))).deliver(
        "statement",
        statement,
        lambda result: result.as_data() | ({"comparison": comparison.as_data()} if comparison else {}),
        lambda result: statement_document(result, comparison),
    )
    if comparison and comparison.differences:
        raise typer.Exit(1)


def _files_named(value: object) -> Iterator[Path]:
    """Every file that a path stands for, at any depth of a contract, so that none is written over."""
    from pydantic import BaseModel

    from market.tables import files_in

    if isinstance(value, Path):
        yield value / "journal.sqlite"
        with suppress(InputError):  # a journal's folder has no table
            yield from files_in(value)
    elif isinstance(value, BaseModel | tuple | list):
        for each in value:
            yield from _files_named(each)
