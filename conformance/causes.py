"""Findings gathered by root cause, and what they mean for a real dispatch."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from conformance.results import CaseResult, Cause, Finding, Outlook, Result, StepOutcome
from conformance.suite import Essentials
from conformance.wire import WireEntry
from groundwork.messages import Message, listed, msg

Members = list[tuple[CaseResult, Finding]]


def grouped(cases: Iterable[CaseResult]) -> dict[str, Members]:
    """Every finding under the key of its cause, with the one that explains it best first."""
    groups: dict[str, Members] = {}
    for case in cases:
        for found in case.findings:
            groups.setdefault(found.key, []).append((case, found))
    for members in groups.values():
        # Where a message is malformed, the schema's complaint is the cause and the rest are its effects.
        members.sort(key=lambda member: (member[1].level != "must", member[1].clause != "XSD"))
    return groups


def causes_of(
    cases: Sequence[CaseResult],
    essentials: Essentials | None,
    wire: Sequence[WireEntry],
    earlier: Sequence[Cause] = (),
) -> list[Cause]:
    """In the order in which to fix them: what stops a dispatch, other failures, then warnings.

    `earlier` are the causes of a run that this one resumes, whose findings have lost their later sightings.
    """
    order = [step.id for step in essentials.steps] if essentials else []
    stopped_earlier = {cause.key: cause.stops for cause in earlier}
    causes = []
    for key, members in grouped(cases).items():
        affected = {case.id for case, _ in members}
        blocked = [
            c for c in cases if c.cause == key and c.verdict == "inconclusive" and c.id not in affected
        ]
        failures = [(case, found) for case, found in members if found.level == "must"]
        stops = _stopped(essentials, failures, blocked, wire) if essentials and failures else []
        causes.append(
            Cause.model_validate(
                {
                    **dict(members[0][1]),
                    "cause": key,
                    "also_at": (),
                    "times": sum(found.times for _, found in members),
                    "cases": [case.id for case in cases if case.id in affected],
                    "unjudged": [case.id for case in blocked],
                    "stops": [step for step in order if step in stops + stopped_earlier.get(key, [])],
                }
            )
        )
    known = {case.id for case in cases if case.expected_to_fail}

    def urgency(cause: Cause) -> tuple[int, bool, bool, int]:
        first_step = min(map(order.index, cause.stops), default=len(order))
        reach = len(cause.cases) + len(cause.unjudged)
        return first_step, cause.level != "must", known >= set(cause.cases), -reach

    return sorted(causes, key=urgency)


def with_causes(result: Result) -> Result:
    """A result from before findings were grouped has none stored."""
    return (
        result if result.causes else result.model_copy(update={"causes": causes_of(result.cases, None, ())})
    )


def _stopped(
    essentials: Essentials, failures: Members, blocked: list[CaseResult], wire: Sequence[WireEntry]
) -> list[str]:
    """The steps whose own cases the cause spoils. Failing that, those in whose messages it was seen."""
    spoilt = {case.id for case, _ in failures} | {case.id for case in blocked}
    if own := [step.id for step in essentials.steps if spoilt & {*step.shown_by, *step.also}]:
        return own
    needing = {
        essentials.step_of(wire, number)
        for case, found in failures
        if any(fnmatchcase(case.id, pattern) for pattern in essentials.on_messages)
        for number in found.sightings
    }
    return [step.id for step in essentials.steps if step.id in needing]


def outlook_of(essentials: Essentials, cases: Sequence[CaseResult], causes: Sequence[Cause]) -> Outlook:
    """A step works only if it was seen to: one that was not tested, or not judged, is unknown."""
    judged = {case.id for case in cases if case.verdict in ("pass", "fail")}
    stopped = {step for cause in causes for step in cause.stops}
    outcomes: dict[str, StepOutcome] = {
        step.id: "fails" if step.id in stopped else "works" if judged >= set(step.shown_by) else "unknown"
        for step in essentials.steps
    }

    def named(outcome: StepOutcome) -> Message:
        return listed(step.name for step in essentials.steps if outcomes[step.id] == outcome)

    verdict: StepOutcome
    if stopped:
        verdict, summary = "fails", msg("A real dispatch would fail at: {steps}.", steps=named("fails"))
    elif "unknown" in outcomes.values():
        verdict = "unknown"
        summary = msg(
            "This run does not show whether a real dispatch would work, since it did not judge: {steps}.",
            steps=named("unknown"),
        )
    else:
        verdict = "works"
        summary = msg("Every step of a real dispatch works: {steps}.", steps=named("works"))
    return Outlook(verdict=verdict, summary=summary, steps=outcomes)
