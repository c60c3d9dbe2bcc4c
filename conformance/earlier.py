"""An earlier run: what has changed since (`--compare`), and going on from it (`--resume`)."""

from collections.abc import Sequence
from dataclasses import dataclass

from conformance.causes import Members, grouped
from conformance.results import CaseResult, Change, Comparison, Result
from conformance.trial import Trial
from conformance.wire import WireEntry

_UNJUDGED = ("inconclusive", "error")


@dataclass(frozen=True, slots=True)
class Earlier:
    """A run to go on from. The new run continues its wire log, so that its evidence can still be cited."""

    result: Result
    wire: Sequence[WireEntry]

    @property
    def unjudged(self) -> set[str]:
        return {case.id for case in self.result.cases if case.verdict in _UNJUDGED}


def merged(earlier: CaseResult, later: CaseResult, *, strict: bool) -> CaseResult:
    """A case that reviews the record has now seen two. A fault in either stands."""
    if earlier.verdict in _UNJUDGED:
        return later if later.observations or not earlier.observations else earlier
    if not later.observations or later.verdict == "error":
        return earlier
    both = Trial()
    for found in (*earlier.findings, *later.findings):
        both.add(found)
    both.observations = earlier.observations + later.observations
    verdict = both.verdict(None, strict=strict)
    return later.model_copy(
        update={"verdict": verdict, "findings": both.findings, "observations": both.observations}
    )


def compare(earlier: Result, later: Result, folder: str) -> Comparison:
    """By cause. One is fixed, or has broken, only if both runs looked where it shows."""
    before, now = grouped(earlier.cases), grouped(later.cases)
    gone = [members for members in before.values() if not _found_in(later, members, earlier)]
    ordered = [now[cause.key] for cause in later.causes]
    come = [members for members in ordered if not _found_in(earlier, members, later)]
    fixed = [members for members in gone if all(_looked_at(later, members, earlier))]
    broke = [members for members in come if any(_looked_at(earlier, members, later))]
    return Comparison(
        folder=folder,
        started=earlier.started,
        version=earlier.version,
        fixed=_changes(fixed),
        broke=_changes(broke),
        new=_changes([members for members in come if members not in broke]),
        remaining=_changes([members for members in ordered if members not in come]),
        not_judged=_changes([members for members in gone if members not in fixed]),
    )


def _found_in(other: Result, members: Members, own: Result) -> bool:
    """Another version of the tester may word a finding differently, so there the case and rule decide."""
    # Results from before findings had causes were all written by an older tester.
    reworded = other.version != own.version or ("causes" in other.model_fields_set) != (
        "causes" in own.model_fields_set
    )
    return any(
        theirs.level == ours.level
        and (
            theirs.key == ours.key or (reworded and (their_case.id, theirs.source) == (case.id, ours.source))
        )
        for their_case in other.cases
        for theirs in their_case.findings
        for case, ours in members
    )


def _looked_at(other: Result, members: Members, own: Result) -> list[bool]:
    """For each finding, whether the other run judged its case, and one that drew the faulty message out."""
    ours = {case.id: case for case in own.cases}
    judged = {case.id for case in other.cases if case.id in ours and _got_as_far(case, ours[case.id])}
    looked = []
    for case, found in members:
        number = (found.evidence and found.evidence.wire) or 0
        running = {each.id for each in own.cases if each.wire and each.wire[0] <= number <= each.wire[1]}
        looked.append(case.id in judged and (not running or bool(running & judged)))
    return looked


def _got_as_far(theirs: CaseResult, ours: CaseResult) -> bool:
    """A case that fails at one step, or in a crash, says nothing about its later steps."""
    if theirs.verdict != "fail":
        return theirs.verdict == "pass"
    reviews_the_record = theirs.wire is None
    return not theirs.reason and (reviews_the_record or theirs.observations >= ours.observations)


def _changes(groups: list[Members]) -> list[Change]:
    return [
        Change(
            message=members[0][1].message,
            level=members[0][1].level,
            cases=list(dict.fromkeys(case.id for case, _ in members)),
        )
        for members in groups
    ]
