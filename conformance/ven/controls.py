"""Controls: ordinary events which show that a verdict is the case's own doing, and no earlier case's."""

from conformance.suite import Steps
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.replies import came
from groundwork.messages import msg

_OUT_OF_ORDER = "stopped-accepting"


async def control(bench: Bench) -> None:
    """Before a bad event: an error shows nothing from a VEN that gives it to a sound event too."""
    await bench.orders.ready()
    if not await bench.orders.accepts_control():
        await _put_in_order(bench)


async def confirm(steps: Steps[Bench], trial: Trial, bench: Bench) -> None:
    """Run a case, and again if its events went badly only because of what earlier cases left in the VEN."""
    orders, ending = bench.orders, None
    try:
        await steps(trial, bench)
    except Inconclusive as inconclusive:
        ending = inconclusive
    went_badly = (trial.findings or ending) and orders.sent and not orders.unusable
    if went_badly and not await orders.accepts_control():
        first, findings, trial.findings, trial.measurements = not orders.in_use, trial.findings, [], []
        try:
            await _put_in_order(bench)
        except Inconclusive:
            if first:  # no other case has sent an event
                trial.findings = findings
            raise
        trial.observations = 0
        await steps(trial, bench)
    elif ending:
        raise ending


async def _put_in_order(bench: Bench) -> None:
    """Which message upset the VEN cannot be told, so the finding belongs to no one case."""
    orders = bench.orders
    if await orders.accepts_control_once_cleared():
        return
    sent = orders.sent[-1]
    came(
        bench.run.upkeep,
        bench.record,
        None,
        sent,
        "oadrCreatedEvent",
        msg("The VEN accepted an ordinary event at first, and later no longer did."),
        rule=12,
        expected="oadrCreatedEvent 200",
        fix=msg("Let no event, however wrong, affect the next. The wire log shows which came before."),
        cause=_OUT_OF_ORDER,
    )
    if await bench.restart() and await orders.accepts_control():
        return
    reason = msg(
        "The VEN no longer accepts an ordinary event (#{number}). With --launch it is restarted.",
        number=sent.number,
    )
    orders.unusable = Inconclusive(reason, _OUT_OF_ORDER)
    await orders.ready()
