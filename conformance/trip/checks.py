"""The clauses that findings cite, and the checks that several cases share."""

from conformance.trial import Trial
from conformance.trip.bench import Bench
from gateway.trip.messages import Status
from groundwork.messages import Message, msg, msg_in

SURE_CONTROL = "OCCTO, N-1電制の考え方について, 2.5 (3)"
LINK = msg("Shirei trip link")
"""No public source fixes the wire protocol, so these requirements are Shirei's own."""


def _state(bench: Bench, status: Status) -> Message:
    if bench.plain:
        return msg("breaker closed") if status.breaker_closed else msg("breaker open")
    breaker = msg_in("a breaker", "closed") if status.breaker_closed else msg_in("a breaker", "open")
    return msg(
        "latch {latch}, breaker {breaker}, {operations} operations",
        latch=status.latch,
        breaker=breaker,
        operations=status.operations,
    )


def check_unmoved(trial: Trial, bench: Bench, before: Status, message: str, fix: str) -> bool:
    """Check that the last status shows no operation, and no change of latch, since `before`."""
    after = bench.last
    # A released plant may come back on line by itself. Nothing else moves the breaker unasked.
    reclosed = not before.latch and after.breaker_closed
    return trial.check(
        (after.latch, after.operations) == (before.latch, before.operations)
        and bool(reclosed or after.breaker_closed == before.breaker_closed),
        message,
        rule=LINK,
        expected=_state(bench, before),
        actual=_state(bench, after),
        fix=fix,
        evidence=bench.evidence,
    )


def check_tripped_once(trial: Trial, bench: Bench, before: Status, message: str, fix: str) -> bool:
    wanted = before._replace(latch=1, breaker_closed=0, operations=before.operations + 1)
    return check_unmoved(trial, bench, wanted, message, fix)


def check_acknowledged(trial: Trial, failure: str, route: str) -> bool:
    return trial.check(
        not failure,
        msg("The command on route {route} was not acknowledged.", route=route),
        rule=LINK,
        actual=failure,
        fix=msg("Answer every copy of the latest command as a normal write."),
    )
