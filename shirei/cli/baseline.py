"""`shirei baseline`."""

from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from groundwork.errors import InputError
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
        Literal["high-4-of-5", "no-adjustment", "pre-event", "forecast", "last-minute", "rolling"] | None,
        typer.Option(
            metavar="NAME",
            help=msg(
                "high-4-of-5 (the default), no-adjustment or pre-event. In the balancing market: "
                "forecast, last-minute or rolling."
            ),
        ),
    ] = None,
    loss_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help=msg("For last-minute and rolling, such as 0.04."))
    ] = None,
    retailer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=KWH", help=msg("Split a last-minute baseline in this proportion. Repeat it.")
        ),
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
    from market.tables.dates import parse_days
    from shirei.output.calculations.baseline import as_data, as_document

    output = output.reading(loads, dr_days)
    since, until = parse_instant(start, "--start"), parse_instant(end, "--end")
    of_days: dict[str, object] = {
        "--rules": rules,
        "--dr-day": dr_day,
        "--dr-days": dr_days,
        "--holiday": holiday,
    }
    of_days |= {"--site": site, "--files": files, "--sum-first": sum_first}
    unused = {
        "forecast": {**of_days, "--loss-rate": loss_rate, "--retailer": retailer},
        "last-minute": of_days,
        "rolling": {**of_days, "--retailer": retailer},
    }.get(method or "", {"--loss-rate": loss_rate, "--retailer": retailer})
    if option := next((name for name, value in unused.items() if value), None):
        raise InputError(
            msg(
                "{option} does not apply to --method {method}.", option=option, method=method or "high-4-of-5"
            )
        )
    if method in ("forecast", "last-minute", "rolling"):
        from market.assessment.balancing import baselines
        from shirei.output.calculations import market_baseline

        slots = baselines.awarded_slots(since, until)
        if method == "forecast":
            found = baselines.forecast(loads, slots, table)
        else:
            found = baselines.measured(
                loads, slots, method, _loss_rate(loss_rate), _shares(retailer or []), table
            )
        output.deliver("baseline", found, market_baseline.as_data, market_baseline.as_document)
        return
    settings = load_toml(rules, BaselineRules) if rules else BaselineRules()
    changes: dict[str, object] = {"holidays": (*settings.holidays, *parse_days(holiday, "--holiday"))}
    if method:
        changes |= {"method": "pre-event" if method == "pre-event" else "high-x-of-y"}
        changes |= {"adjust": method == "high-4-of-5"}
    result = site_baselines(
        loads,
        since,
        until,
        settings.model_copy(update=changes),
        dr_days=parse_days(dr_day, "--dr-day"),
        dr_days_file=dr_days,
        site_columns=site or (),
        files_are=files,
        sum_first=sum_first,
        options=table,
    )
    output.deliver("baseline", result, as_data, as_document)


def _loss_rate(text: str | None) -> Decimal | None:
    from market.tables.numbers import parse_amount

    if text is None:
        return None
    if text.endswith(("%", "％")) or not 0 <= (rate := parse_amount(text, "--loss-rate")) < 1:
        raise InputError(msg("--loss-rate: write a share below 1, such as 0.04 for 4%."))
    return rate


def _shares(pairs: list[str]) -> dict[str, Decimal]:
    from market.tables.numbers import parse_amount

    shares: dict[str, Decimal] = {}
    for pair in pairs:
        name, _, kwh = pair.replace("＝", "=").rpartition("=")
        if not name or name in shares or (share := parse_amount(kwh, "--retailer")) < 0:
            raise InputError(msg("--retailer {pair}: name each retailer once, like A=400.", pair=pair))
        shares[name] = share
    if shares and not any(shares.values()):
        raise InputError(msg("--retailer: every share is 0."))
    return shares
