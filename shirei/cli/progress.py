"""Prints what a gateway does, as it happens."""

import logging
from datetime import datetime
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.text import Text

from gateway.facts import Breach
from gateway.journal import Fact
from groundwork.instants import JST, show, zoned
from groundwork.messages import Message, current_language, msg, render
from shirei.lab.testbed import Testbed
from shirei.links.table import log_format
from shirei.output.verdicts.terminal import plain_console, printable
from shirei.scenario.model import Scenario
from shirei.scenario.play import Observer


class _Warnings(logging.Handler):
    """What the links log, such as why a stranger was refused, in line with the rest."""

    def __init__(self, console: Console) -> None:
        super().__init__(logging.WARNING)
        self._console, self._language = console, current_language()  # any thread may log

    def emit(self, record: logging.LogRecord) -> None:
        at = datetime.fromtimestamp(record.created, JST)
        text = render(record.msg, self._language) if isinstance(record.msg, Message) else self.format(record)
        self._console.print(Text.assemble((f"{at:%H:%M:%S}  ", "dim"), (printable(text), "yellow")))


class ProgressPrinter(Observer):
    """Writes to standard error, so that standard output holds the result alone."""

    def __init__(self) -> None:
        self._scenario: Scenario | None = None
        self._brief = False
        self._format = log_format()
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

    def ready(self, scenario: Scenario, testbed: Testbed) -> None:
        virtual, lines = testbed.clock.virtual, list(testbed.notices)
        self._scenario, self._brief = scenario, virtual
        if testbed.end is not None:
            self._console.print(printable(scenario.title), style="bold")
            time = msg("virtual time") if virtual else msg("real time")
            start, end = show(testbed.start), show(testbed.end)
            lines.insert(0, msg("{start} to {end} JST, in {time}.", start=start, end=end, time=time))
        if not virtual:
            lines += [msg("Journal:  {path}", path=testbed.journal.path), msg("Ctrl-C stops it.")]
        for line in lines:
            self._console.print(render(line))

    def recorded(self, fact: Fact) -> None:
        if (line := self._format.line(fact)) is None or (self._brief and self._is_opening(fact)):
            return
        if isinstance(fact, Breach):  # the link logs it itself, at a bounded rate
            return
        who = f"{fact.resource}  " if fact.resource else ""
        when, what = (
            f"{zoned(fact.at).time().isoformat('seconds')}  ",
            printable(render(line)),
        )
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
