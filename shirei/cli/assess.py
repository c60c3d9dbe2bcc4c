"""`shirei assess`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command()
@table_options
@output_options
def assess(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A run's or a gateway's folder, a journal, or a log.")
    ],
    product: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="dengen-1-prime, hatsudo-shirei, tertiary-2, tertiary-1, secondary-2, or a .toml file.",
        ),
    ] = None,
    capacity_kw: Annotated[
        str | None,
        typer.Option(metavar="KW", help="The awarded ΔkW, the offered capacity or the contract's kW."),
    ] = None,
    pretest: Annotated[
        bool | None, typer.Option("--pretest/--operation", help="Judge as a pre-test (事前審査), or not.")
    ] = None,
    resource: Annotated[str | None, typer.Option(metavar="NAME", help="One resource of a journal.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="The first slot to judge.")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="The end of the last slot to judge.")
    ] = None,
    contract: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A 電源Ⅰ' contract: its kW, losses, hours and outages."),
    ] = None,
    loss_rate: Annotated[str | None, typer.Option(metavar="RATE", help="For a load, such as 0.04.")] = None,
    kind: Annotated[
        Literal["demand", "generator"] | None, typer.Option(help="What a log's actual_kw measures.")
    ] = None,
    plan: Annotated[Path | None, typer.Option(metavar="FILE", help="A plan or baseline, by slot.")] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The past of a journal's load, for its baseline.")
    ] = None,
    commands: Annotated[
        Literal["sent", "due"] | None,
        typer.Option(help="Whether a log's command changes when it is sent, or when its value is owed."),
    ] = None,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    """Judge a response against a product, slot by slot."""
    from market.assessment.result import overall
    from shirei.accounting.assessment_source import Request, assess_source
    from shirei.output.calculations.assessment import as_data, as_document

    terms = {
        "product": product,
        "capacity_kw": capacity_kw,
        "pretest": pretest,
        "loss_rate": loss_rate,
        "start": start,
        "end": end,
    }
    found = assess_source(source, Request(terms, resource, contract, kind, plan, history, commands, table))
    output.deliver("assessment", found, as_data, as_document)
    if (verdict := overall(each.verdict for each in found)) != "pass":
        raise typer.Exit(1 if verdict == "fail" else 2)
