"""From a product's name to the files of its pre-test. The verdicts are the assessment's own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import get_args

from gateway.clock import RealClock
from groundwork.config import load_toml
from groundwork.errors import InputError
from groundwork.instants import JST, parse_instant, show
from groundwork.messages import join, listed, msg, render
from market.assessment.pretest import Pattern, Pretest, TrialResult, beyond_requirements
from market.assessment.products import find_product
from market.balancing.rules import AreaName
from market.notes import Remark
from market.slots import SLOT, slot_of
from shirei.output.calculations.pretest import write_pretest
from shirei.output.report.outcome import Outcome
from shirei.pretest.device import Subject
from shirei.pretest.script import Script
from shirei.scenario.play import Observer
from shirei.scenario.run import Run, run_file

PATTERNS = Path(__file__).parent.parent / "examples" / "pretests"

_VIRTUAL_START = datetime(2026, 7, 21, 10, tzinfo=JST)
_LEAD_FOR_A_BASELINE = timedelta(minutes=6)
_TIME_TO_CONNECT = timedelta(minutes=1)
_MOST_KW = 10_000_000


@dataclass(frozen=True)
class Request:
    product: str
    """Its id or its Japanese name, or a pattern's file."""
    capacity_kw: Decimal | int | str
    device: Path | None = None
    area: str | None = None
    link: str | None = None
    tests: Sequence[str] = ()
    start: datetime | str | None = None


def play_pretest(request: Request, out: Path, run: Run, observer: Observer) -> tuple[Pretest, list[Path]]:
    """With the files that it wrote, besides those of any run."""
    whole, capacity_kw = find_pattern(request.product), _capacity(request.capacity_kw)
    pattern, outside = _chosen(whole, request.tests), next(iter(run.outside), None)
    if request.area not in (None, *get_args(AreaName)):
        raise InputError(msg("--area: choose one of {known}.", known=listed(get_args(AreaName))))

    def prepared(start: datetime) -> tuple[Script, Subject]:
        script = Script(pattern, capacity_kw, start)
        return script, Subject(
            request.device, script, start.date(), link=request.link, area=request.area, outside=outside
        )

    asked = _asked_start(request.start)
    script, subject = prepared(asked or _VIRTUAL_START)
    terms = subject.resource.assessment_terms()
    assert terms is not None
    lead = timedelta(0) if terms.baseline_method == "forecast" else _LEAD_FOR_A_BASELINE
    if run.real_time or subject.real:
        # It is written for the real day, and not moved there, so that the times of a real plan stay true.
        run = replace(run, begin="as-written")
        script, subject = prepared(asked or slot_of(RealClock().now() + lead + _TIME_TO_CONNECT) + SLOT)
    title = render(msg("{product} pre-test", product=terms.product_name))
    opening = {"title": title, "start": script.start - lead, "end": script.end}
    outcome = run_file(subject.scenario(opening), out, run, observer, day=script.start.date())

    (assessment,) = outcome.assessments
    tests = [
        TrialResult(
            each,
            [slot for slot in assessment.slots if each.judged_from <= slot.start < each.end],
            played=_was_played(outcome),
        )
        for each in script.sittings
    ]
    warnings = [*_doubts(outcome, whole, pattern), *beyond_requirements(assessment.terms, pattern)]
    notes = [*(Remark(text, warning=True) for text in warnings), *assessment.notes]
    is_load = any(log.quantity == "load" for log in outcome.results.logs)
    found = Pretest(pattern, subject.header, assessment, tests, not subject.real, is_load, notes)
    return found, write_pretest(found, out)


def find_pattern(name: str) -> Pattern:
    if name.lower().endswith(".toml"):
        return load_toml(Path(name), Pattern)
    bundled = {find_product(path.stem).name: path for path in sorted(PATTERNS.glob("*.toml"))}
    try:
        return load_toml(bundled[find_product(name).name], Pattern)
    except (InputError, KeyError):
        raise InputError(
            msg(
                "There is no pre-test {name!r}. Choose one of {known}, or name a pattern's .toml file.",
                name=name,
                known=listed(f"{path.stem} ({product})" for product, path in bundled.items()),
            )
        ) from None


def _capacity(given: Decimal | int | str) -> Decimal:
    try:
        if 1 <= (kw := Decimal(str(given).replace(",", ""))) <= _MOST_KW and kw == int(kw):
            return Decimal(int(kw))
    except InvalidOperation:
        pass
    raise InputError(
        msg("--capacity-kw: {given!r} is not a whole number of kW from 1 to 10,000,000.", given=str(given))
    )


def _asked_start(given: datetime | str | None) -> datetime | None:
    if given is None:
        return None
    if (start := parse_instant(str(given), "--start")) != slot_of(start):
        raise InputError("--start: " + msg("{time} is not on a whole or half hour.", time=show(start)))
    return start


def _chosen(pattern: Pattern, names: Sequence[str]) -> Pattern:
    known = [test.name for test in pattern.tests]
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            msg(
                "--test: there is no test {name!r}. The tests are {known}.",
                name=unknown[0],
                known=listed(known),
            )
        )
    tests = tuple(test for test in pattern.tests if not names or test.name in names)
    return pattern.model_copy(update={"tests": tests})


def _was_played(outcome: Outcome) -> bool:
    return all(failure.declined for failure in outcome.failures)


def _doubts(outcome: Outcome, whole: Pattern, played: Pattern) -> Iterator[str]:
    if not _was_played(outcome):
        yield msg("The pattern was not played in full, so no test can be judged.")
    yield from (join(": ", [failure.step, failure.reason]) for failure in outcome.failures)
    if outcome.interrupted:
        yield msg("The pre-test was stopped before its end.")
    if left := [test.name for test in whole.tests if test not in played.tests]:
        yield msg("These tests were left out: {tests}.", tests=listed(left))
