"""Cases, the suite that holds them, and the choice of which to run."""

import math
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Generic, TypeVar

from conformance.trial import Trial
from conformance.wire import WireEntry
from groundwork.errors import InputError
from groundwork.messages import Message, msg
from groundwork.suggestions import did_you_mean

B = TypeVar("B")
"""A suite's bench: whatever its cases use to reach the device."""

Steps = Callable[[Trial, B], Awaitable[None]]


@dataclass(frozen=True, slots=True)
class Case(Generic[B]):
    id: str
    """Users keep ids in their CI, so a released id is never changed."""
    title: Message
    rules: tuple[int, ...] = ()
    steps: Steps[B] | None = None
    review: Callable[[Trial, B], None] | None = None
    """In place of steps: judges the record after all steps, even if the run was stopped."""
    knockout: bool = False
    """It may leave the device unable to go on, so it runs after the others."""
    seconds: float | None = None
    """A limit on its steps, before the multiplier. Reaching it is inconclusive."""
    default: bool = True
    """False for a case that runs only when it is selected."""
    alongside: bool = False
    """It mostly waits, so it runs at the same time as its neighbours that say the same."""


@dataclass(frozen=True, slots=True)
class Step:
    """Something without which a real dispatch cannot be made."""

    id: str
    name: Message
    shown_by: tuple[str, ...]
    """The cases that must all have been judged, for it to be called working."""
    also: tuple[str, ...] = ()
    """Further cases whose failure stops it."""


@dataclass(frozen=True, slots=True)
class Essentials:
    steps: tuple[Step, ...]
    on_messages: tuple[str, ...]
    """Patterns for the cases whose failure makes a message useless, and so stops the step that needs it."""
    step_of: Callable[[Sequence[WireEntry], int], str | None]
    """The step that needs the message of this number, if any does."""


@dataclass(frozen=True, slots=True)
class Options:
    select: Sequence[str] = ()
    exclude: Sequence[str] = ()
    expect_fail: Sequence[str] = ()
    strict: bool = False
    timeout_multiplier: float = 1.0
    operator: str | None = None
    """A command that stands in for a person at the device."""

    def __post_init__(self) -> None:
        if not (math.isfinite(self.timeout_multiplier) and 0 < self.timeout_multiplier <= 1000):
            raise InputError(
                msg(
                    "--timeout-multiplier: it must be above 0 and at most 1000; it is {value:g}.",
                    value=self.timeout_multiplier,
                )
            )


@dataclass(slots=True)
class Suite(Generic[B]):
    name: str
    title: Message
    cases: list[Case[B]] = field(default_factory=list)
    essentials: Essentials | None = None
    upkeep: Case[B] | None = None
    """Holds the crashes that are no other case's. It has no steps, and so cannot be selected alone."""

    def __post_init__(self) -> None:
        given, self.cases = self.cases, []
        for case in given:
            self.add(case)

    def add(self, case: Case[B]) -> None:
        if any(case.id == other.id for other in self.cases):
            raise ValueError(f"two cases have the id {case.id}")
        self.cases.append(case)

    def chosen(self, options: Options) -> list[Case[B]]:
        """The cases to run, in their order: ordinary ones, knock-outs, then reviews of the record."""
        wanted = self.named(options.select, "--select") or {case.id for case in self.cases if case.default}
        wanted -= self.named(options.exclude, "--exclude")
        self.named(options.expect_fail, "--expect-fail")
        if not (cases := [case for case in self.cases if case.id in wanted]):
            raise InputError(msg("--select and --exclude leave no case to run. --list shows the cases."))
        return sorted(cases, key=lambda case: (case.review is not None, case.knockout))

    def named(self, patterns: Iterable[str], option: str) -> set[str]:
        """Ids for patterns such as `event.cancel`, `event` (a group) or `*cancel*`, comma-separated."""
        ids = [case.id for case in (*self.cases, self.upkeep) if case]
        found: set[str] = set()
        for pattern in (part.strip() for text in patterns for part in text.split(",")):
            matches = {id_ for id_ in ids if fnmatchcase(id_, pattern) or id_.startswith(f"{pattern}.")}
            if not matches:
                raise InputError(
                    msg(
                        "{option}: no case matches {pattern!r}.{near} --list shows the cases.",
                        option=option,
                        pattern=pattern,
                        near=did_you_mean(pattern, ids),
                    )
                )
            found |= matches
        return found


class Cases(list[Case[B]]):
    """The cases of one module, gathered by decorator. A suite is made from several of these."""

    def case(
        self,
        case_id: str,
        title: Message,
        *,
        rules: tuple[int, ...] = (),
        knockout: bool = False,
        seconds: float | None = None,
        default: bool = True,
        alongside: bool = False,
    ) -> Callable[[Steps[B]], Steps[B]]:
        def gather(steps: Steps[B]) -> Steps[B]:
            self.append(Case(case_id, title, rules, steps, None, knockout, seconds, default, alongside))
            return steps

        return gather
