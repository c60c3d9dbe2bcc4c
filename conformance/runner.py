"""Runs a suite's cases against a bench, whatever the link, and always ends with a result."""

import asyncio
import traceback
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any, Generic, Protocol

from conformance.causes import causes_of, outlook_of
from conformance.earlier import Earlier, merged
from conformance.operator import Operator, OperatorCommand, nobody
from conformance.results import CaseResult, Detail, Result, Verdict
from conformance.suite import B, Case, Options, Suite
from conformance.trial import DeviceLost, Inconclusive, Trial, Unjudged
from conformance.wire import WireLog
from gateway.clock import Clock, run_real, run_virtual
from groundwork.errors import ShireiError
from groundwork.instants import show
from groundwork.messages import Message, message_of, msg

_OPERATOR_SECONDS = 60.0
_INTERRUPTED = msg("The run was interrupted.")
SEVERAL = msg("several at once")
"""In the wire log, in place of a case's id."""
_NOTHING_SEEN = msg("Nothing that it checks was observed.")


class Watcher:
    """Is told of a run's progress. This one shows nothing."""

    def said(self, line: str) -> None:
        """Something that the person waiting should know."""

    def began(self, case_id: str, title: str) -> None:
        """A case's steps begin."""

    def judged(self, case: CaseResult, done: int, total: int) -> None:
        """A case has its verdict."""


@dataclass(eq=False, slots=True)
class Attempt:
    """One try at a case, before it has a verdict."""

    case: Case[Any]
    trial: Trial
    began: datetime
    steps_begin: int = 0
    """The first number in the wire log that its own steps can have caused. 0 if they never began."""
    ending: BaseException | None = None
    seconds: float = 0.0
    wire: tuple[int, int] | None = None


class Reviver(Protocol):
    """Gets back a device that was lost inside a case."""

    def lost(self, ending: BaseException | None) -> bool:
        """Whether a case that ended so has lost the device."""

    async def revive(self, attempts: list[Attempt], *, alone: bool) -> list[Attempt]:
        """Gives those to run again, or raises DeviceLost. The others are judged as it leaves them."""


BeforeEach = Callable[[], Awaitable[None]]


class Run(Generic[B]):
    """One run of a suite. A bench keeps it for the clock, the wire log, time-outs and the operator."""

    def __init__(
        self,
        suite: Suite[B],
        options: Options,
        clock: Clock,
        watcher: Watcher,
        earlier: Earlier | None = None,
    ) -> None:
        self.clock = clock
        self.options = options
        self.cases = to_run(suite, options, earlier)
        self.earlier = earlier
        self.wire = WireLog()
        self.wire.entries += earlier.wire if earlier else ()
        self.upkeep = Trial()
        """For the suite's case of that name."""
        self.say = watcher.said
        self.operator: Operator | None = None
        """An emulated bench puts its own here."""
        if options.operator is not None:
            self.operator = OperatorCommand(options.operator, self.patience(_OPERATOR_SECONDS))
        self._suite = suite
        self._watcher = watcher
        self._expected_to_fail = suite.named(options.expect_fail, "--expect-fail")
        self._started = clock.now()
        self._details = {detail.name: detail for detail in earlier.result.details} if earlier else {}
        self._reviewed_again: dict[str, CaseResult] = {}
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

    async def execute(
        self, bench: B, before_each: BeforeEach | None = None, reviver: Reviver | None = None
    ) -> None:
        """Run the cases. `before_each` brings the device to a known state, or raises DeviceLost."""
        try:
            stepped = (case for case in self.cases if case.steps is not None)
            for _, group in groupby(stepped, lambda case: case.alongside or case.id):
                if self.stopped is None:
                    await self._try_to_the_end(list(group), bench, before_each, reviver)
        finally:
            for case in self.cases:
                if case.review is not None:
                    self._conclude(self._review(case, bench))
            # A resumed run draws out new messages, which may break a rule that the earlier ones kept.
            kept = {case.id for case in self.earlier.result.cases} - set(self.judged) if self.earlier else ()
            for case in self._suite.cases:
                if case.review is not None and case.id in kept:
                    self._reviewed_again[case.id] = self._case_result(self._review(case, bench))

    async def _try_to_the_end(
        self, cases: list[Case[B]], bench: B, before: BeforeEach | None, reviver: Reviver | None
    ) -> None:
        lost: list[Attempt] = []

        def ended(attempt: Attempt) -> None:
            if reviver and attempt.steps_begin and reviver.lost(attempt.ending):
                lost.append(attempt)
                return
            if isinstance(attempt.ending, DeviceLost):
                self.stop(attempt.ending.reason)
            self._conclude(attempt)

        try:
            await self._try_together(cases, bench, before, ended)
            if reviver and lost:
                lost.sort(key=lambda attempt: cases.index(attempt.case))
                for attempt in await reviver.revive(lost, alone=len(cases) == 1):
                    if self.stopped is None:
                        lost.remove(attempt)
                        await self._try_to_the_end([attempt.case], bench, before, reviver)
        except DeviceLost as gone:
            self.stop(gone.reason)
        finally:
            for attempt in lost:
                self._conclude(attempt)

    async def _try_together(
        self, cases: list[Case[B]], bench: B, before: BeforeEach | None, ended: Callable[[Attempt], None]
    ) -> None:
        self.wire.case = cases[0].id if len(cases) == 1 else SEVERAL
        try:
            if len(cases) == 1:
                await self._try(cases[0], bench, before, ended)
                return
            ready = asyncio.ensure_future(before() if before else asyncio.sleep(0))
            async with asyncio.TaskGroup() as tasks:
                for case in cases:
                    tasks.create_task(self._try(case, bench, lambda: ready, ended))
        finally:
            self.wire.case = ""

    async def _try(
        self, case: Case[B], bench: B, before: BeforeEach | None, ended: Callable[[Attempt], None]
    ) -> None:
        assert case.steps is not None
        attempt, first = Attempt(case, Trial(), self.clock.now()), len(self.wire.entries) + 1
        self._watcher.began(case.id, case.title)
        limit = asyncio.timeout(None)
        try:
            if before is not None:
                await before()
            attempt.steps_begin = len(self.wire.entries) + 1
            async with limit:
                if case.seconds is not None:
                    limit.reschedule(asyncio.get_running_loop().time() + self.patience(case.seconds))
                await case.steps(attempt.trial, bench)
        except (asyncio.CancelledError, KeyboardInterrupt):
            attempt.ending = Inconclusive(_INTERRUPTED)
            raise
        except Exception as error:  # one broken case must not cost the user all the others
            attempt.ending = _out_of_time() if limit.expired() else error
        finally:
            last = len(self.wire.entries)
            attempt.seconds = (self.clock.now() - attempt.began).total_seconds()
            attempt.wire = (first, last) if last >= first else None
            ended(attempt)

    def _review(self, case: Case[B], bench: B) -> Attempt:
        assert case.review is not None
        attempt = Attempt(case, Trial(), self.clock.now())
        try:
            case.review(attempt.trial, bench)
        except Exception as error:
            attempt.ending = error
        return attempt

    def _conclude(self, attempt: Attempt) -> None:
        self.judged[attempt.case.id] = judged = self._case_result(attempt)
        self._watcher.judged(judged, len(self.judged), len(self.cases))

    def _case_result(self, attempt: Attempt) -> CaseResult:
        case, trial, ending = attempt.case, attempt.trial, attempt.ending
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
            seconds=round(attempt.seconds, 3),
            findings=trial.findings,
            measurements=trial.measurements,
            charts=trial.charts,
            wire=attempt.wire,
        )

    def result(self) -> Result:
        cases, essentials = self._case_results(), self._suite.essentials
        causes = causes_of(
            cases, essentials, self.wire.entries, self.earlier.result.causes if self.earlier else ()
        )
        started, stopped = self._started, self.stopped or ""
        seconds = (self.clock.now() - started).total_seconds()
        if earlier := self.earlier:
            self.describe(msg("Resumed"), f"{show(started)} JST")
            started, seconds = earlier.result.started, seconds + earlier.result.seconds
            if earlier.unjudged - {case.id for case in self.cases}:
                stopped = stopped or earlier.result.stopped
        return Result(
            suite=self._suite.name,
            title=self._suite.title,
            dispatch=outlook_of(essentials, cases, causes) if essentials else None,
            version=version("shirei"),
            started=started,
            seconds=round(seconds, 3),
            virtual_time=self.clock.virtual,
            strict=self.options.strict,
            stopped=stopped,
            details=list(self._details.values()),
            causes=causes,
            cases=cases,
        )

    def _case_results(self) -> list[CaseResult]:
        not_run = Inconclusive(msg("It did not run, because the test was stopped."))
        results = {
            case.id: self.judged.get(case.id)
            or self._case_result(Attempt(case, Trial(), self._started, ending=not_run))
            for case in self.cases
        }
        upkeep, excluded = self._suite.upkeep, self._suite.named(self.options.exclude, "--exclude")
        if upkeep and self.upkeep.observations and upkeep.id not in excluded:
            results[upkeep.id] = self._case_result(Attempt(upkeep, self.upkeep, self._started))
        if self.earlier is None:
            return list(results.values())
        later, kept = results | self._reviewed_again, []
        for case in self.earlier.result.cases:
            if case.id in later:
                case = merged(case, later.pop(case.id), strict=self.options.strict)
            expected = case.expected_to_fail or case.id in self._expected_to_fail
            kept.append(case.model_copy(update={"expected_to_fail": expected}))
        return [*kept, *later.values()]


def to_run(suite: Suite[B], options: Options, earlier: Earlier | None) -> list[Case[B]]:
    """The chosen cases. After an earlier run, those that it left unjudged, unless the options narrow them."""
    if earlier is None:
        return suite.chosen(options)
    every = replace(options, select=options.select or ["*"])
    return [case for case in suite.chosen(every) if case.id in earlier.unjudged]


Main = Callable[[Run[B]], Coroutine[Any, Any, None]]
"""Opens the bench, awaits `run.execute(bench)`, and closes the bench."""


def perform(
    suite: Suite[B],
    main: Main[B],
    options: Options,
    *,
    virtual_start: datetime | None = None,
    watcher: Watcher | None = None,
    earlier: Earlier | None = None,
) -> Run[B]:
    """Run `main` in real time, or in virtual time from `virtual_start`. Ctrl-C ends it with a result."""
    runs: list[Run[B]] = []

    async def begin(clock: Clock) -> None:
        runs.append(run := Run(suite, options, clock, watcher or Watcher(), earlier))
        logged = len(run.wire.entries)
        try:
            if run.cases:
                await main(run)
            else:
                run.say(msg("The earlier run left nothing to judge."))
        except DeviceLost as lost:
            run.stop(lost.reason)
        except Exception as error:
            # Bad input before the first message is the user's to fix. After it there is evidence to keep.
            if len(run.wire.entries) == logged:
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
