"""One case while it runs: what it observes, and the verdict that follows."""

from datetime import timedelta
from typing import TypeVar

from conformance.results import Evidence, Finding, Level, Measurement, Verdict
from groundwork.charts import Chart, Series
from groundwork.messages import msg

Amount = TypeVar("Amount", float, timedelta)

_MOST_FINDINGS = 50


class Unjudged(Exception):
    """Ends a case without a judgement. Faults that it found before still stand."""

    verdict: Verdict = "inconclusive"

    def __init__(self, reason: str, cause: str = "") -> None:
        """`cause` is that of the fault, reported elsewhere, that stands in the case's way."""
        super().__init__(reason)
        self.reason, self.cause = reason, cause


class Inconclusive(Unjudged):
    """What the case needs to see was not observed."""


class NotApplicable(Unjudged):
    """The device does not offer what the case tests, and need not."""

    verdict = "not_applicable"


class DeviceLost(Unjudged):
    """The device never came, or has gone for good. Every case that is left is inconclusive."""


def finding(
    message: str,
    *,
    rule: int | str = "",
    level: Level = "must",
    expected: str = "",
    actual: str = "",
    fix: str = "",
    evidence: Evidence | None = None,
    cause: str = "",
) -> Finding:
    """`rule` is a rule's number, or else the clause in which the requirement is written."""
    source = {"rule": rule} if isinstance(rule, int) else {"clause": rule}
    words = {"message": message, "expected": expected, "actual": actual, "fix": fix}
    return Finding.model_validate({**source, **words, "level": level, "evidence": evidence, "cause": cause})


class Trial:
    """Nothing starts as a pass: a case that checks nothing is inconclusive."""

    def __init__(self) -> None:
        self.observations = 0
        self.findings: list[Finding] = []
        self.measurements: list[Measurement] = []
        self.charts: list[Chart] = []

    def check(
        self,
        kept: bool,
        message: str,
        *,
        rule: int | str = "",
        level: Level = "must",
        expected: str = "",
        actual: str = "",
        fix: str = "",
        evidence: Evidence | None = None,
        cause: str = "",
    ) -> bool:
        """Observe one requirement. `message` says what is wrong if it was not `kept`; the case goes on."""
        if kept:
            self.observations += 1
        else:
            self.add(
                finding(
                    message,
                    rule=rule,
                    level=level,
                    expected=expected,
                    actual=actual,
                    fix=fix,
                    evidence=evidence,
                    cause=cause,
                )
            )
        return kept

    def add(self, found: Finding) -> None:
        """Record a fault. One that is already listed is counted, so that every poll does not repeat it."""
        self.observations += 1
        for place, earlier in enumerate(self.findings):
            if (earlier.source, earlier.level, earlier.message) == (found.source, found.level, found.message):
                again = {"times": earlier.times + found.times, "also_at": earlier.also_at + found.sightings}
                self.findings[place] = earlier.model_copy(update=again)
                return
        # A flood of warnings must not crowd out the failure that decides the verdict.
        if sum(earlier.level == found.level for earlier in self.findings) < _MOST_FINDINGS:
            self.findings.append(found)

    def within(self, value: Amount, *, at_least: Amount | None = None, at_most: Amount | None = None) -> bool:
        """Every limit goes through here, where the tests see whether a proof lies on each side of it."""
        return (at_least is None or value >= at_least) and (at_most is None or value <= at_most)

    def measure(
        self,
        name: str,
        value: float,
        unit: str = "",
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        rule: int | str = "",
        level: Level = "must",
        fix: str = "",
    ) -> bool:
        """Record a figure beside its limit, and check it. A figure with no limit judges nothing."""
        measured = Measurement(name=name, value=value, unit=unit, at_least=at_least, at_most=at_most)
        self.measurements.append(measured)
        return measured.within is None or self.check(
            self.within(value, at_least=at_least, at_most=at_most),
            msg("{name} is outside its limit.", name=name),
            rule=rule,
            level=level,
            expected=measured.limit,
            actual=measured.shown,
            fix=fix,
        )

    def chart(self, title: str, x_unit: str, y_unit: str, *lines: Series) -> None:
        self.charts.append(Chart(title, list(lines), y_label=y_unit, x_label=x_unit))

    def verdict(self, cut_short: Verdict | None, *, strict: bool) -> Verdict:
        """`cut_short` is the verdict of whatever ended the case before its last line."""
        if cut_short == "error":
            return cut_short
        if any(strict or found.level == "must" for found in self.findings):
            return "fail"
        return cut_short or ("pass" if self.observations else "inconclusive")
