"""The clauses that findings cite, and the checks that several cases share."""

from conformance.results import Text
from conformance.trial import Trial
from conformance.trip.bench import Bench
from gateway.trip.messages import Status

SURE_CONTROL = "OCCTO, N-1電制の考え方について, 2.5 (3)"
LINK = "Shirei trip link"
"""No public source fixes the wire protocol, so these requirements are Shirei's own."""


def _state(status: Status) -> Text:
    breaker = ("closed", "入") if status.breaker_closed else ("open", "切")
    return Text(
        f"latch {status.latch}, breaker {breaker[0]}, {status.operations} operations",
        f"保持 {status.latch}、遮断器 {breaker[1]}、動作 {status.operations} 回",
    )


def check_unmoved(trial: Trial, bench: Bench, before: Status, message: Text, fix: Text) -> bool:
    """Check that the last status shows no operation, and no change of latch, since `before`."""
    after = bench.last
    # A released plant may come back on line by itself. Nothing else moves the breaker unasked.
    reclosed = not before.latch and after.breaker_closed
    return trial.check(
        (after.latch, after.operations) == (before.latch, before.operations)
        and bool(reclosed or after.breaker_closed == before.breaker_closed),
        message,
        rule=LINK,
        expected=_state(before),
        actual=_state(after),
        fix=fix,
        evidence=bench.evidence,
    )


def check_tripped_once(trial: Trial, bench: Bench, before: Status, message: Text, fix: Text) -> bool:
    wanted = before._replace(latch=1, breaker_closed=0, operations=before.operations + 1)
    return check_unmoved(trial, bench, wanted, message, fix)


def check_acknowledged(trial: Trial, failure: str, route: str) -> bool:
    return trial.check(
        not failure,
        Text(
            f"The command on route {route} was not acknowledged.", f"ルート{route}の指令に応答がありません。"
        ),
        rule=LINK,
        actual=failure,
        fix=Text(
            "Answer every copy of the latest command as a normal write.",
            "最新の指令には、重複分も含めて正常応答を返してください。",
        ),
    )
