"""All the cases of `shirei test ven`, in the order in which they run."""

from dataclasses import replace
from functools import partial

from conformance.passive.catalogue import FOR_A_VEN
from conformance.passive.check import Check
from conformance.suite import Case, Steps, Suite
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.bench import Bench
from conformance.ven.cases import (
    bookkeeping,
    dispatch,
    events,
    forms,
    operated,
    outages,
    periodic,
    refusals,
    registration,
    reports,
    transport,
)
from conformance.ven.controls import confirm
from conformance.ven.essentials import ESSENTIALS
from groundwork.messages import msg

_NEED_EVENTS = ("event.", "opt.", "ids.event")
_KNOCKOUTS_WITH_EVENTS = ("http.answer-retried", "http.slow-reply")
_UNREGISTERED = ("registration.cancel", "registration.refused", "registration.anew")


def _review(check: Check, trial: Trial, bench: Bench) -> None:
    if not bench.record.traffic.from_ven():
        raise Inconclusive(msg("No VEN got through."))
    check.judge_all(trial, bench.record.traffic)
    offers, status_name = bench.script.offers, bench.profile.reports.status_name
    no_status = offers is not None and all(offer.name != status_name for offer in offers)
    only_power = no_status and bench.record.traffic.from_ven("oadrUpdateReport")
    not_offered = (
        (check.optional and not bench.run.stopped)
        or (bench.script.report_only and check.id.startswith(_NEED_EVENTS))
        or (offers == [] and check.id.startswith("data."))
        or (no_status and check.id == "data.status")
        or (only_power and check.id == "data.kind")
    )
    if not_offered and not trial.observations:
        raise NotApplicable(
            msg("The messages that this checks are optional, and the VEN sent none."),
        )
    if check.id.startswith("opt.") and not trial.observations:
        raise Inconclusive(
            msg("No opt was seen. opt.event and opt.schedule ask --operator for them."),
        )


async def _once_registered(steps: Steps[Bench], trial: Trial, bench: Bench) -> None:
    await registration.rejoin(bench)
    await steps(trial, bench)


def _on_its_own(case: Case[Bench]) -> Case[Bench]:
    """The case, shielded from what earlier cases have done to the VEN."""
    assert case.steps is not None
    steps = case.steps
    if not case.alongside and (not case.knockout or case.id in _KNOCKOUTS_WITH_EVENTS):
        steps = partial(confirm, steps)
    if case.knockout and case.id not in _UNREGISTERED:
        steps = partial(_once_registered, steps)
    return replace(case, steps=steps)


_ACTIVE = (
    events,
    forms,
    refusals,
    dispatch,
    transport,
    periodic,
    reports,
    bookkeeping,
    operated,
    outages,
    registration,
)

SUITE = Suite[Bench](
    "ven",
    msg("OpenADR 2.0b VEN test"),
    [
        *(_on_its_own(case) for module in _ACTIVE for case in module.cases),
        *(Case(check.id, check.title, check.rules, review=partial(_review, check)) for check in FOR_A_VEN),
    ],
    essentials=ESSENTIALS,
    upkeep=Case("ven.keeps-running", msg("The VEN neither crashes nor hangs")),
)
