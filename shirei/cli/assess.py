"""`shirei assess`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from groundwork.flows import ResourceKind
from groundwork.messages import msg
from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command(help=msg("Judge a response against a product, slot by slot."))
@table_options
@output_options
def assess(
    source: Annotated[
        Path,
        typer.Argument(metavar="SOURCE", help=msg("A run's or a gateway's folder, a journal, or a log.")),
    ],
    product: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=msg("dengen-1-prime, hatsudo-shirei, tertiary-2, tertiary-1, secondary-2, or a .toml file."),
        ),
    ] = None,
    capacity_kw: Annotated[
        str | None,
        typer.Option(metavar="KW", help=msg("The awarded ΔkW, the offered capacity or the contract's kW.")),
    ] = None,
    pretest: Annotated[
        bool | None,
        typer.Option("--pretest/--operation", help=msg("Judge as a pre-test (事前審査), or not.")),
    ] = None,
    resource: Annotated[
        str | None, typer.Option(metavar="NAME", help=msg("One resource of a journal."))
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help=msg("The first slot to judge."))] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help=msg("The end of the last slot to judge."))
    ] = None,
    contract: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("A 電源Ⅰ' contract: its kW, losses, hours and outages.")),
    ] = None,
    loss_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help=msg("For a load, such as 0.04."))
    ] = None,
    kind: Annotated[ResourceKind | None, typer.Option(help=msg("What a log's actual_kw measures."))] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("A plan or baseline, by slot."))
    ] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("The past of a journal's load, for its baseline."))
    ] = None,
    commands: Annotated[
        Literal["sent", "due"] | None,
        typer.Option(help=msg("Whether a log's command changes when it is sent, or when its value is owed.")),
    ] = None,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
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
