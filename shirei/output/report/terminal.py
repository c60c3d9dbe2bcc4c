"""A gateway's doings as they happen, and a run's closing summary."""

import logging
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Table
from rich.text import Text

from gateway.facts import Breach
from gateway.journal import Fact
from groundwork.instants import JST, show, zoned
from market.exact import grouped_text
from shirei.output.calculations.assessment import findings, headline
from shirei.output.report.log_lines import kilowatts, tell
from shirei.output.report.outcome import Call, Outcome
from shirei.output.verdicts.terminal import plain_console, printable
from shirei.scenario.gateway import Staged
from shirei.scenario.model import Scenario
from shirei.scenario.play import Audience


class _Warnings(logging.Handler):
    """What the links log, such as why a stranger was refused, in line with the rest."""

    def __init__(self, console: Console) -> None:
        super().__init__(logging.WARNING)
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        at = datetime.fromtimestamp(record.created, JST)
        self._console.print(
            Text.assemble((f"{at:%H:%M:%S}  ", "dim"), (printable(self.format(record)), "yellow"))
        )


class Narrator(Audience):
    """Writes to standard error, so that standard output holds the result alone."""

    def __init__(self) -> None:
        self._scenario: Scenario | None = None
        self._brief = False
        self._console = plain_console(stderr=True)
        self._styled = self._console.is_terminal
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            console=self._console,
            transient=True,
            disable=not self._styled,
        )
        self._warnings = _Warnings(self._console)

    def __enter__(self) -> Self:
        logging.getLogger().addHandler(self._warnings)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger().removeHandler(self._warnings)
        if self._bar.tasks:
            self._bar.stop()

    def ready(self, scenario: Scenario, opened: Staged) -> None:
        stage = opened.testbed
        self._scenario, self._brief = scenario, stage.clock.virtual
        if stage.end is not None:
            time = "virtual" if stage.clock.virtual else "real"
            self._console.print(printable(scenario.title), style="bold")
            self._console.print(f"{show(stage.start)} to {show(stage.end)} JST, in {time} time.")
        if stage.end is None or scenario.needing_certificates:
            self._console.print(f"VTN:      {opened.vtn_url}")
            self._console.print(f"VENs trust {stage.certs.ca} and each presents its own certificate.")
        if opened.control and opened.control.page_url:
            self._console.print(f"Console:  {opened.control.page_url}")
        if not stage.clock.virtual:
            self._console.print(f"Journal:  {stage.journal.path}\nCtrl-C stops it.")

    def heard(self, fact: Fact) -> None:
        if (text := tell(fact)) is None or (self._brief and self._is_opening(fact)):
            return
        if isinstance(fact, Breach):  # the link logs it itself, at a bounded rate
            return
        who = f"{fact.resource}  " if fact.resource else ""
        when, what = f"{zoned(fact.at).time().isoformat('seconds')}  ", printable(text[0])
        if self._styled:
            self._console.print(Text.assemble((when, "dim"), (who, "bold"), what))
        else:  # laying a line out costs more than the exchange that it tells of
            self._console.file.write(f"{when}{who}{what}\n")

    def reached(self, now: datetime) -> None:
        if self._scenario is None or self._bar.disable:
            return
        start, end = self._scenario.start, self._scenario.end
        if not self._bar.tasks:
            self._bar.add_task("", total=1)
            self._bar.start()
        done = min(1.0, max(0.0, (now - start) / (end - start)))
        self._bar.update(
            self._bar.task_ids[0], completed=done, description=f"{zoned(now):%Y-%m-%d %H:%M} JST"
        )

    def _is_opening(self, fact: Fact) -> bool:
        """Emulated devices coming up before the start are no news."""
        return self._scenario is not None and fact.at < self._scenario.start


def print_summary(outcome: Outcome, report: Path) -> None:
    console = plain_console()
    if outcome.calls:
        orders = _table("Order", "Resource", "Start", "Ordered", "Delivered", "Result", right=(3, 4))
        for call in outcome.calls:
            order = call.order
            delivered = "-" if call.delivered_kw is None else f"{call.delivered_kw:,.0f} kW"
            kws = [step.kw for step in order.steps]
            span = kilowatts(kws[-1]) if len(kws) < 3 else f"{min(kws):,f} to {kilowatts(max(kws))}"
            ordered = "setpoint " * (order.signal == "setpoint") + span
            orders.add_row(order.id, order.to, show(order.start), ordered, delivered, _result(call))
        console.print("", orders, soft_wrap=False)
    if outcome.results.statements:
        money = _table("Statement", "Charge", "Yen before tax", right=(2,))
        for name, statement in outcome.results.statements.items():
            label = f"{name} (provisional)" if statement.provisional else name
            charges = {key: yen for key, yen in statement.totals.items() if yen and key != "settled_kwh"}
            if rebate := sum(
                (fee.amount for fee in statement.fees if fee.charge == "outage_rebate"), Fraction()
            ):
                charges["outage_rebate"] = rebate
            for number, (charge, yen) in enumerate((charges or {"none": Fraction()}).items()):
                money.add_row("" if number else label, charge, grouped_text(yen, 2))
        console.print("", money, soft_wrap=False)
    console.print()
    for assessment in outcome.assessments:
        style = "bold green" if assessment.verdict == "pass" else "bold red"
        console.print(Text(printable(f"{assessment.resource}: {headline(assessment)[0]}"), style))
        for line in findings(assessment):
            console.print(Text(printable(f"  {line}")))
    for warning in outcome.warnings:
        console.print(Text(printable(f"Warning: {warning}"), "yellow"))
    for failure in outcome.failures:
        console.print(Text(printable(failure.describe()[0]), "bold red"))
    if outcome.interrupted:
        console.print(Text("The run was stopped before its end.", "bold red"))
    console.print(f"Report: {report}")


def _table(*headings: str, right: tuple[int, ...]) -> Table:
    table = Table(box=None, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index in right else "left", overflow="fold")
    return table


def _result(call: Call) -> str:
    if call.accepted_until:
        return f"rejected from {zoned(call.accepted_until):%H:%M}"
    return "cancelled" if call.order.cancelled_at else call.order.answer or "no answer"
