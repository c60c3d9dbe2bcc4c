"""A run's closing summary, for the terminal."""

from collections.abc import Mapping
from pathlib import Path

from rich.table import Table
from rich.text import Text

from groundwork.instants import show, zoned
from groundwork.messages import msg, msg_in, render
from market.exact import grouped_text
from shirei.output.calculations.assessment import findings, headline
from shirei.output.log import kilowatts
from shirei.output.report.earnings import Earnings, earnings_of
from shirei.output.report.outcome import Call, Outcome
from shirei.output.verdicts.terminal import plain_console, printable


def print_summary(outcome: Outcome, report: Path) -> None:
    console = plain_console()

    def say(line: str, style: str = "") -> None:
        console.print(Text(printable(render(line)), style))

    if outcome.calls:
        console.print("", _orders(outcome), soft_wrap=False)
    if earnings := {
        name: earnings_of(each, outcome.dates) for name, each in outcome.results.statements.items()
    }:
        console.print("", _money(outcome, earnings), soft_wrap=False)
        for name, own in earnings.items():
            if own.besides:
                say(f"{name}: " + own.besides)
    console.print()
    for assessment in outcome.assessments:
        style = "bold green" if assessment.verdict == "pass" else "bold red"
        say(f"{assessment.resource}: " + headline(assessment), style)
        for line in findings(assessment):
            say("  " + line)
    for warning in outcome.warnings:
        say(msg("Warning: {warning}", warning=warning), "yellow")
    for failure in outcome.failures:
        say(failure.describe(), "bold red")
    if outcome.interrupted:
        say(msg("The run was stopped before its end."), "bold red")
    console.print(render(msg("Report: {path}", path=report)))


def _orders(outcome: Outcome) -> Table:
    table = _table(
        msg_in("heading", "Order"),
        msg("Resource"),
        msg_in("time", "Start"),
        msg("Ordered"),
        msg("Delivered"),
        msg("Result"),
        right=(3, 4),
    )
    for call in outcome.calls:
        order = call.order
        delivered = "-" if call.delivered_kw is None else f"{call.delivered_kw:,.0f} kW"
        kws = [step.kw for step in order.steps]
        kw = kilowatts(kws[-1])
        if len(kws) > 2:
            kw = msg("{least:,f} to {most}", least=min(kws), most=kilowatts(max(kws)))
        ordered = msg("setpoint {kw}", kw=kw) if order.signal == "setpoint" else kw
        table.add_row(
            order.id, order.to, show(order.start), render(ordered), delivered, render(_result(call))
        )
    return table


def _money(outcome: Outcome, earnings: Mapping[str, Earnings]) -> Table:
    table = _table(msg("Statement"), msg("Earned and charged in this run"), msg("Yen before tax"), right=(2,))
    for name, own in earnings.items():
        provisional = outcome.results.statements[name].provisional
        label = render(msg("{name} (provisional)", name=name)) if provisional else name
        for number, (charge, yen) in enumerate(own.charges or [(msg("none"), own.net)]):
            table.add_row("" if number else label, render(charge), grouped_text(yen, 2))
        if own.charges[1:]:
            table.add_row("", render(msg("Net of this run")), grouped_text(own.net, 2), style="bold")
    return table


def _table(*headings: str, right: tuple[int, ...]) -> Table:
    table = Table(box=None, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(render(heading), justify="right" if index in right else "left", overflow="fold")
    return table


def _result(call: Call) -> str:
    if call.accepted_until:
        return msg("rejected from {time:%H:%M}", time=zoned(call.accepted_until))
    if call.order.cancelled_at:
        return msg("cancelled")
    return {"accepted": msg("accepted"), "rejected": msg("rejected"), None: msg("no answer")}[
        call.order.answer
    ]
