"""The words for verdicts, shared by the terminal and the pages."""

from conformance.results import Result, Verdict
from groundwork.messages import Message, msg, msg_in

VERDICTS: dict[Verdict, Message] = {
    "pass": msg_in("a verdict", "pass"),
    "fail": msg_in("a verdict", "fail"),
    "not_applicable": msg_in("a verdict", "not applicable"),
    "inconclusive": msg_in("a verdict", "inconclusive"),
    "error": msg("tester error"),
}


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
