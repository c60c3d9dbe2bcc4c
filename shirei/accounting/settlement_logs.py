"""Lets settlement ask for an assessment, without loading the gateway unless it does."""

from pathlib import Path

from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment


def assess_log(source: Path, resource: str, terms: AssessmentTerms, *, insist: bool = False) -> Assessment:
    from shirei.accounting.assessment_source import assess_for_settlement

    return assess_for_settlement(source, resource, terms, insist=insist)
