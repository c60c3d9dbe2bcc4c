"""Runs a suite's cases against a bench, whatever the link, and always ends with a result."""

import asyncio
import traceback
from collections.abc import Awaitable, Callable, Coroutine
from datetime import datetime
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any, Generic

from conformance.operator import Operator, OperatorCommand, nobody
from conformance.results import CaseResult, Detail, Result, Verdict
from conformance.suite import B, Case, Options, Suite
from conformance.trial import DeviceLost, Inconclusive, Trial, Unjudged
from conformance.wire import WireLog
from gateway.clock import Clock, run_real, run_virtual
from groundwork.errors import ShireiError
from groundwork.messages import Message, message_of, msg

_OPERATOR_SECONDS = 60.0
_INTERRUPTED = msg("The run was interrupted.")
_NOTHING_SEEN = msg("Nothing that it checks was observed.")


class Watcher:
    """Is told of a run's progress. This one shows nothing."""

    def said(self, line: str) -> None:
        """Something that the person waiting should know."""

    def began(self, case_id: str, title: str) -> None:
        """A case's steps begin."""

    def judged(self, case: CaseResult, done: int, total: int) -> None:
        """A case has its verdict."""


class Run(Generic[B]):
    """One run of a suite. A bench keeps it for the clock, the wire log, time-outs and the operator."""

    def __init__(self, suite: Suite[B], options: Options, clock: Clock, watcher: Watcher) -> None:
        self.clock = clock
        self.options = options
        self.cases = suite.chosen(options)
        self.wire = WireLog()
        self.say = watcher.said
        self.operator: Operator | None = None
        """An emulated bench puts its own here."""
        if options.operator is not None:
            self.operator = OperatorCommand(options.operator, self.patience(_OPERATOR_SECONDS))
        self._suite = suite
        self._watcher = watcher
        self._expected_to_fail = suite.named(options.expect_fail, "--expect-fail")
        self._started = clock.now()
        self._details: dict[str, Detail] = {}
        self.judged: dict[str, CaseResult] = {}
        self.stopped: str | None = None

    def patience(self, seconds: float) -> float:
        """A time-out of the tester's, stretched by the user's multiplier. Never use it on a rule's limit."""
        return seconds * self.options.timeout_multiplier

    def describe(self, name: str, value: str) -> None:
        """State a fact about the device or the set-up at the head of the report."""
        self._details[name] = Detail(name=name, value=value)

    async def operate(self, action: str, what: str, **values: str) -> None:
        """Have the operator do `what` ("restart the VEN"). With none, the case is inconclusive at once."""
        await self.need_operator(action, what)(action, values)

    def need_operator(self, action: str, what: str) -> Operator:
        """Lets a case give up before it has prepared anything."""
        if self.operator is None:
            raise nobody(action, what)
        return self.operator

    def stop(self, reason: str) -> None:
        """Leave every case that has not run inconclusive. The first reason stands."""
        self.stopped = self.stopped or reason

    async def execute(self, bench: B, before_each: Callable[[], Awaitable[None]] | None = None) -> None:
        """Run the cases. `before_each` brings the device to a known state, or raises DeviceLost."""
        try:
            stepped = (case for case in self.cases if case.steps is not None)
            for _, group in groupby(stepped, lambda case: case.alongside or case.id):
                if self.stopped is None:
                    await self._try_together(list(group), bench, before_each)
        finally:
            for case in self.cases:
                if case.review is not None:
                    self._review(case, bench)

    async def _try_together(
        self, cases: list[Case[B]], bench: B, before: Callable[[], Awaitable[None]] | None
    ) -> None:
        self.wire.case = cases[0].id if len(cases) == 1 else msg("several at once")
        try:
            if len(cases) == 1:
                await self._try(cases[0], bench, before)
                return
            ready = asyncio.ensure_future(before() if before else asyncio.sleep(0))
            async with asyncio.TaskGroup() as tasks:
                for case in cases:
                    tasks.create_task(self._try(case, bench, lambda: ready))
        finally:
            self.wire.case = ""

    async def _try(self, case: Case[B], bench: B, before: Callable[[], Awaitable[None]] | None) -> None:
        assert case.steps is not None
        trial, began, first = Trial(), self.clock.now(), len(self.wire.entries) + 1
        ending: BaseException | None = None
        self._watcher.began(case.id, case.title)
        limit = asyncio.timeout(None)
        try:
            if before is not None:
                await before()
            async with limit:
                if case.seconds is not None:
                    limit.reschedule(asyncio.get_running_loop().time() + self.patience(case.seconds))
                await case.steps(trial, bench)
        except asyncio.CancelledError:
            ending = Inconclusive(_INTERRUPTED)
            raise
        except Exception as error:  # one broken case must not cost the user all the others
            ending = _out_of_time() if limit.expired() else error
            if isinstance(error, DeviceLost):
                self.stop(error.reason)
        except KeyboardInterrupt:
            ending = Inconclusive(_INTERRUPTED)
            raise
        finally:
            last = len(self.wire.entries)
            seconds = (self.clock.now() - began).total_seconds()
            self._conclude(case, trial, ending, seconds, (first, last) if last >= first else None)

    def _review(self, case: Case[B], bench: B) -> None:
        assert case.review is not None
        trial, ending = Trial(), None
        try:
            case.review(trial, bench)
        except Exception as error:
            ending = error
        self._conclude(case, trial, ending, 0.0, None)

    def _conclude(
        self,
        case: Case[B],
        trial: Trial,
        ending: BaseException | None,
        seconds: float,
        wire: tuple[int, int] | None,
    ) -> None:
        self.judged[case.id] = judged = self._case_result(case, trial, ending, seconds, wire)
        self._watcher.judged(judged, len(self.judged), len(self.cases))

    def _case_result(
        self,
        case: Case[B],
        trial: Trial,
        ending: BaseException | None,
        seconds: float = 0.0,
        wire: tuple[int, int] | None = None,
    ) -> CaseResult:
        cut_short: Verdict | None = None
        reason = "" if trial.observations else _NOTHING_SEEN
        if isinstance(ending, Unjudged):
            cut_short, reason = ending.verdict, ending.reason
        elif ending is not None:
            cut_short, reason = "error", _our_fault(ending)
        return CaseResult(
            id=case.id,
            verdict=trial.verdict(cut_short, strict=self.options.strict),
            title=case.title,
            rules=list(case.rules),
            reason=reason,
            cause=ending.cause if isinstance(ending, Unjudged) else "",
            expected_to_fail=case.id in self._expected_to_fail,
            observations=trial.observations,
            seconds=round(seconds, 3),
            findings=trial.findings,
            measurements=trial.measurements,
            charts=trial.charts,
            wire=wire,
        )

    def result(self) -> Result:
        not_run = Inconclusive(msg("It did not run, because the test was stopped."))
        return Result(
            suite=self._suite.name,
            title=self._suite.title,
            version=version("shirei"),
            started=self._started,
            seconds=round((self.clock.now() - self._started).total_seconds(), 3),
            virtual_time=self.clock.virtual,
            strict=self.options.strict,
            stopped=self.stopped or "",
            details=list(self._details.values()),
            cases=[
                self.judged.get(case.id) or self._case_result(case, Trial(), not_run) for case in self.cases
            ],
        )


Main = Callable[[Run[B]], Coroutine[Any, Any, None]]
"""Opens the bench, awaits `run.execute(bench)`, and closes the bench."""


def perform(
    suite: Suite[B],
    main: Main[B],
    options: Options,
    *,
    virtual_start: datetime | None = None,
    watcher: Watcher | None = None,
) -> Run[B]:
    """Run `main` in real time, or in virtual time from `virtual_start`. Ctrl-C ends it with a result."""
    runs: list[Run[B]] = []

    async def begin(clock: Clock) -> None:
        runs.append(run := Run(suite, options, clock, watcher or Watcher()))
        try:
            await main(run)
        except DeviceLost as lost:
            run.stop(lost.reason)
        except Exception as error:
            # Bad input before the first message is the user's to fix. After it there is evidence to keep.
            if not run.wire.entries:
                raise
            run.stop(message_of(error) if isinstance(error, ShireiError) else _our_fault(error))

    try:
        run_real(begin) if virtual_start is None else run_virtual(begin, virtual_start)
    except KeyboardInterrupt:
        if not runs:
            raise
        runs[0].stop(_INTERRUPTED)
    return runs[0]


def _out_of_time() -> Inconclusive:
    return Inconclusive(msg("The case ran out of time. --timeout-multiplier gives a slow device longer."))


def _our_fault(error: BaseException) -> Message:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = msg(
        "{kind}: {error} ({file}, line {line})",
        kind=type(error).__name__,
        error=error,
        file=Path(frame.filename).name,
        line=frame.lineno,
    )
    return msg("The tester failed, which says nothing about the device. {cause}", cause=cause)
