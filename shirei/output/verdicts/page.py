"""report.html: a test's result and its wire log, in Japanese and English."""

from collections.abc import Sequence

from conformance.causes import grouped, with_causes
from conformance.results import CaseResult, Result
from conformance.wire import WireEntry
from shirei.output.pages.render import render
from shirei.output.verdicts.wording import changes, compared, outcome, sections, to_fix

# wire.log has everything. The page keeps what a reader would open, so that it stays light.
_MOST_PER_CASE = 40
_LARGEST_BODY = 20_000


def report_page(result: Result, wire: Sequence[WireEntry]) -> str:
    result = with_causes(result)
    cited = {found.evidence.wire for case in result.cases for found in case.findings if found.evidence}
    exchanges = {case.id: _exchange(case, wire) for case in result.cases}
    shown = cited | {entry.number for entries in exchanges.values() for entry in entries}
    return render(
        "shirei.output.verdicts",
        "report.html",
        result=result,
        outcome=outcome(result),
        to_fix=to_fix(result),
        sections=sections(result),
        members=grouped(result.cases),
        compared=result.comparison and compared(result.comparison),
        changes=changes(result.comparison) if result.comparison else [],
        exchanges=exchanges,
        wire=[entry for entry in wire if entry.number in shown],
        wire_total=len(wire),
        largest_body=_LARGEST_BODY,
    )


def _exchange(case: CaseResult, wire: Sequence[WireEntry]) -> list[WireEntry]:
    first, last = case.wire or (1, 0)
    return [entry for entry in wire[first - 1 : last] if not entry.message.routine][:_MOST_PER_CASE]
