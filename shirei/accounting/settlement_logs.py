"""Lets settlement ask for an assessment, without loading the gateway unless it does."""

from market.assessment.result import Assessment
from market.settlement.statement import LogRequest


def assess_log(asked: LogRequest, *, insist: bool = False) -> Assessment | None:
    from shirei.accounting.assessment_source import assess_for_settlement

    return assess_for_settlement(asked, insist=insist)
