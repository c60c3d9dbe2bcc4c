"""`shirei assess`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from groundwork.messages import msg
from shirei.cli.output_options import Output, output_options
from shirei.cli.table_options import Insist, table_options

if TYPE_CHECKING:
    from market.tables import TableOptions

app = typer.Typer()


@app.command(help=msg("Judge a response against a product, slot by slot."))
@table_options
@output_options
def assess(
    source: Annotated[
        list[Path],
        typer.Argument(metavar="SOURCE...", help=msg("A run's or a gateway's folder, a journal, or logs.")),
    ],
    product: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=msg(
                "primary, secondary-1, secondary-2, tertiary-1, tertiary-2, composite, hatsudo-shirei, "
                "dengen-1-prime, or a .toml file."
            ),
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
        typer.Option(metavar="FILE", help=msg("A contract, for the terms that it holds.")),
    ] = None,
    loss_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help=msg("For a load, such as 0.04."))
    ] = None,
    kind: Annotated[
        Literal["demand", "generator", "generator-list", "mixed", "battery"] | None,
        typer.Option(help=msg("What a log's actual_kw measures.")),
    ] = None,
    plan: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=msg("A plan or baseline, by slot or by the minute.")),
    ] = None,
    history: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=msg("The past of a journal's load, for its baseline.")),
    ] = None,
    commands: Annotated[
        Literal["sent", "due"] | None,
        typer.Option(help=msg("Whether a log's command changes when it is sent, or when its value is owed.")),
    ] = None,
    awards: Annotated[
        Path | None, typer.Option(metavar="FILE", help=msg("The balancing market's awards, by slot."))
    ] = None,
    terms: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("A TOML file of the keys of a scenario's assessment.")),
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="NAME", help=msg("The TSO's area, such as tokyo."))
    ] = None,
    spare_capacity: Annotated[
        Literal["none", "up", "down", "both"] | None,
        typer.Option(help=msg("The directions of a 余力活用 contract.")),
    ] = None,
    baseline_method: Annotated[
        Literal["forecast", "last-minute", "rolling"] | None,
        typer.Option(help=msg("The 基準値: 事前予測型, 直前計測型 or 逐次計測型.")),
    ] = None,
    mid_run: Annotated[
        bool | None,
        typer.Option(
            "--mid-run/--first-block", help=msg("Whether the awards had begun before the first slot.")
        ),
    ] = None,
    no_command: Annotated[
        Literal["last", "zero"] | None,
        typer.Option(help=msg("What stands after an empty cell, or after the end of an order.")),
    ] = None,
    late_telemetry: Annotated[
        Literal["drop", "count"] | None, typer.Option(help=msg("What to do with reports that came too late."))
    ] = None,
    insist: Insist = False,
    *,
    table: "TableOptions",
    output: Output,
) -> None:
    from gateway.journal import JOURNAL_NAME
    from market.assessment.result import overall
    from shirei.accounting.assessment_source import Request, assess_source
    from shirei.output.calculations.assessment import as_data, as_document

    keys = {
        "product": product,
        "capacity_kw": capacity_kw,
        "pretest": pretest,
        "loss_rate": loss_rate,
        "start": start,
        "end": end,
        "kind": kind,
        "area": area,
        "spare_capacity": spare_capacity,
        "baseline_method": baseline_method,
        "mid_run": mid_run,
        "no_command": no_command,
        "late_telemetry": late_telemetry,
    }
    found = assess_source(
        source,
        Request(
            keys, resource, contract, plan or None, history or None, commands, table, awards, terms, insist
        ),
    )
    logs = [path for path in source if not (path / JOURNAL_NAME).exists()]
    output.reading(logs, plan, history, awards).deliver("assessment", found, as_data, as_document)
    if (verdict := overall(each.verdict for each in found)) != "pass":
        raise typer.Exit(1 if verdict == "fail" else 2)
