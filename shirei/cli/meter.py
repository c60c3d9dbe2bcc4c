"""`shirei meter`, `report` and `backup`: what a journal holds, also while its gateway runs."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import listed, msg, msg_n
from shirei.cli.gateway_options import AsJson, Data, Out
from shirei.cli.printing import say, warn
from shirei.cli.table_options import table_options

if TYPE_CHECKING:
    from market.tables import TableOptions
    from shirei.accounting.meter_log import Given

app = typer.Typer()

History = Annotated[
    list[str] | None, typer.Option(metavar="NAME=FILE", help=msg("A load's past, for its baseline."))
]
Plan = Annotated[
    list[str] | None, typer.Option(metavar="NAME=FILE", help=msg("A plan, or a baseline of your own."))
]
Rules = Annotated[
    Path | None, typer.Option(metavar="FILE", help=msg("Baseline rules, as for `shirei baseline`."))
]
Start = Annotated[str | None, typer.Option(metavar="TIME", help=msg("The first day or slot to give."))]
End = Annotated[
    str | None, typer.Option(metavar="TIME", help=msg("The day or slot at which to stop. It is left out."))
]


@app.command(help=msg("Write a journal's 30-minute meter logs, one RESOURCE.csv each."))
@table_options
def meter(
    data: Data,
    out: Out,
    history: History = None,
    plan: Plan = None,
    rules: Rules = None,
    start: Start = None,
    end: End = None,
    as_json: AsJson = False,
    *,
    table: "TableOptions",
) -> None:
    from gateway.journal import JOURNAL_NAME, JournalReader
    from groundwork.files import write_whole
    from shirei.accounting.dates import Dates
    from shirei.accounting.meter_log import meter_log, metered_resources

    written, dates = [], Dates.chosen(start, end, "--")
    with JournalReader(data / JOURNAL_NAME, verify=True) as reader:
        names = metered_resources(reader)
        for name, given in _given(names, history, plan, rules, table, out).items():
            log, path = meter_log(reader, name, given, dates), out / f"{name}.csv"
            write_whole(path, log.csv())
            written.append(
                {"resource": name, "file": str(path), "slots": len(log.rows), "warnings": log.warnings}
            )
            if not as_json:
                say(msg_n("{path}: {count} slot", "{path}: {count} slots", len(log.rows), path=path))
                for warning in log.warnings:
                    warn(msg("Warning: {name}: {warning}", name=name, warning=warning))
                if any("no_plan" in row.flag for row in log.rows):
                    warn(msg("Give a baseline with --history {name}=FILE or --plan {name}=FILE.", name=name))
            del log  # so that one resource's readings are in memory at a time
    if as_json:
        print(json.dumps({"meter_logs": written}, indent=2))
    elif not written:
        say(msg("The journal has no readings and no orders yet."))


@app.command(help=msg("Write a journal's report.html, with its meter logs and statements."))
@table_options
def report(
    data: Data,
    out: Out,
    history: History = None,
    plan: Plan = None,
    rules: Rules = None,
    start: Start = None,
    end: End = None,
    as_json: AsJson = False,
    *,
    table: "TableOptions",
) -> None:
    from gateway.journal import JOURNAL_NAME, JournalReader
    from shirei.accounting.dates import Dates
    from shirei.accounting.meter_log import metered_resources
    from shirei.links.table import log_format
    from shirei.output.documents.json_file import print_json
    from shirei.output.report.outcome import outcome_of
    from shirei.output.report.page import write_report
    from shirei.output.report.terminal import print_summary

    dates = Dates.chosen(start, end, "--")
    with JournalReader(data / JOURNAL_NAME, verify=True) as reader:
        given = _given(metered_resources(reader), history, plan, rules, table, out / "meter")
        outcome = outcome_of(reader, out, given, dates)
        page = write_report(reader, outcome, log_format())
    if as_json:
        print_json(outcome.as_data())
    else:
        print_summary(outcome, page)


@app.command(help=msg("Copy a journal into another folder. It is safe while the gateway runs."))
def backup(data: Data, out: Out, as_json: AsJson = False) -> None:
    from gateway.journal import JOURNAL_NAME, JournalReader, store

    store.back_up(data / JOURNAL_NAME, copy := out / JOURNAL_NAME)
    with JournalReader(copy) as reader:
        count = reader.last_seq()
    if as_json:
        print(json.dumps({"file": str(copy), "entries": count}, indent=2))
    else:
        say(msg_n("{path}: {count:,} entry", "{path}: {count:,} entries", count, path=copy))


def _given(
    names: Collection[str],
    history: list[str] | None,
    plan: list[str] | None,
    rules: Path | None,
    table: "TableOptions",
    logs: Path,
) -> "dict[str, Given]":
    from groundwork.config import load_toml
    from market.baseline import BaselineRules
    from market.loads import read_load, read_plan
    from shirei.accounting.meter_log import Given

    pasts, plans = _files("--history", history, names, logs), _files("--plan", plan, names, logs)
    baseline = load_toml(rules, BaselineRules) if rules else None
    return {
        name: Given(
            read_load(pasts[name], table) if name in pasts else {},
            read_plan(plans[name], table) if name in plans else {},
            baseline,
        )
        for name in names
    }


def _files(option: str, pairs: list[str] | None, names: Collection[str], logs: Path) -> dict[str, list[Path]]:
    from market.tables import files_in

    files: dict[str, list[Path]] = {}
    for pair in pairs or ():
        name, _, file = pair.partition("=")
        if name not in names or not file:
            known = listed(list(names)[:8]) or msg("none")
            raise InputError(
                msg(
                    "{option} {pair}: write NAME=FILE. The journal's resources: {known}.",
                    option=option,
                    pair=pair,
                    known=known,
                )
            )
        written = {(logs / f"{each}.csv").resolve() for each in names}
        if any(each.resolve() in written for each in files_in(Path(file))):
            raise InputError(
                msg(
                    "{option} {pair}: a meter log would be written over that file. Choose another --out.",
                    option=option,
                    pair=pair,
                )
            )
        files.setdefault(name, []).append(Path(file))
    return files
