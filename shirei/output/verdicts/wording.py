"""The words for verdicts, shared by the terminal and the pages."""

from conformance.results import Cause, Change, Comparison, Result, Verdict
from groundwork.instants import show
from groundwork.messages import Message, msg, msg_in, msg_n

VERDICTS: dict[Verdict, Message] = {
    "pass": msg_in("a verdict", "pass"),
    "fail": msg_in("a verdict", "fail"),
    "not_applicable": msg_in("a verdict", "not applicable"),
    "inconclusive": msg_in("a verdict", "inconclusive"),
    "error": msg("tester error"),
}


def sections(result: Result) -> list[tuple[Message, list[tuple[int, Cause]]]]:
    """The causes, numbered in the order in which to fix them, under their headings."""
    stopping, failures, warnings = (list[tuple[int, Cause]]() for _ in range(3))
    for number, cause in enumerate(result.causes, 1):
        (stopping if cause.stops else failures if cause.level == "must" else warnings).append((number, cause))
    headed = [
        (msg("What would stop a real dispatch"), stopping),
        (msg("Other failures") if stopping else msg("Failures"), failures),
        (msg("Warnings"), warnings),
    ]
    return [(heading, causes) for heading, causes in headed if causes]


def to_fix(result: Result) -> Message | None:
    failures = sum(result.strict or cause.level == "must" for cause in result.causes)
    if not failures:
        return None
    return msg_n("There is {count} thing to fix.", "There are {count} things to fix.", failures)


def changes(comparison: Comparison) -> list[tuple[str, Message, list[Change]]]:
    """Each kind of change with its tone and its heading."""
    return [
        ("bad", msg_in("since an earlier test", "Broke"), comparison.broke),
        ("good", msg_in("since an earlier test", "Fixed"), comparison.fixed),
        ("warn", msg("Found now, and not judged before"), comparison.new),
        ("warn", msg("Found before, and not judged now"), comparison.not_judged),
    ]


def compared(comparison: Comparison) -> Message:
    return msg(
        "Since {folder} ({time} JST): {fixed} fixed, {broke} broke, {remaining} still there.",
        folder=comparison.folder,
        time=show(comparison.started),
        fixed=len(comparison.fixed),
        broke=len(comparison.broke),
        remaining=len(comparison.remaining),
    )


def outcome(result: Result) -> Message:
    """The run in a few words, which never claim more than was seen."""
    if result.exit_status == 1:
        return msg_in("a test run", "Failed")
    if result.exit_status == 2:
        return msg("Could not judge")
    if result.counts["fail"]:
        return msg("Passed, but for expected failures")
    if result.counts["inconclusive"]:
        return msg("Passed what could be judged")
    return msg_in("a test run", "Passed")
