"""What came of a journal: its files, and the figures that the page and the summary both give."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from gateway.journal import JournalReader
from gateway.orders import Order
from groundwork.flows import upward_sign
from groundwork.messages import msg
from market.assessment.result import Assessment
from market.slots import SLOT, SLOT_HOURS
from shirei.accounting import calls
from shirei.accounting.assessment import asked_terms, assess_resource
from shirei.accounting.dates import ALWAYS, Dates
from shirei.accounting.facts import ScenarioBegan, ScenarioEnded, StepFailed
from shirei.accounting.meter_log import Given, MeterLog
from shirei.accounting.part_run import time_covered
from shirei.accounting.statements import WHOLE, Results
from shirei.accounting.undelivered import undelivered
from shirei.output.calculations.assessment import as_data as assessment_data
from shirei.output.report.files import write_results


@dataclass(frozen=True)
class Call:
    order: Order
    status: str
    delivered_kw: Decimal | None
    """The average at the meter, over the slots that it and the run covered whole, or else over its own time.

    None where that was not measured.
    """

    @property
    def accepted_until(self) -> datetime | None:
        """For an order that was followed at first, and is now rejected."""
        if self.order.answer != "rejected" or self.order.cancelled_at:
            return None
        stances = (stance for _, stance in self.order.stances())
        return max((stance.until for stance in stances if stance.answer == "accepted"), default=None)


@dataclass(frozen=True)
class Outcome:
    folder: Path
    scenario: ScenarioBegan | None
    interrupted: bool
    calls: list[Call]
    failures: list[StepFailed]
    results: Results
    assessments: list[Assessment]
    undelivered: list[StepFailed]
    """Those of the failures in which something never reached a resource."""
    dates: Dates = ALWAYS

    @property
    def exit_status(self) -> int:
        """A statement that is missing for want of a device does not hide that the device is."""
        verdicts = {assessment.verdict for assessment in self.assessments}
        if self.interrupted or (self.results.unsettled and not self.undelivered):
            return 2
        return 1 if self.failures or "fail" in verdicts else 2 if "inconclusive" in verdicts else 0

    @property
    def warnings(self) -> list[str]:
        found = [f"{log.resource}: " + warning for log in self.results.logs for warning in log.warnings]
        if self.dates != ALWAYS and (self.results.statements or self.assessments):
            found.append(
                msg(
                    "Earnings are those of the dates chosen. Statements and assessments cover the whole "
                    "journal, and the files that were settled are in {folder}.",
                    folder=self.folder / WHOLE,
                )
            )
        return found + [
            msg("{name} has no statement. {why}", name=name, why=why)
            for name, why in self.results.unsettled.items()
        ]

    def as_data(self) -> dict[str, Any]:
        return {
            "title": self.scenario.title if self.scenario else "",
            "interrupted": self.interrupted,
            "dispatches": [
                {
                    "id": call.order.id,
                    "to": call.order.to,
                    "revision": call.order.revision,
                    "status": call.status,
                    "answer": call.order.answer,
                    "delivered_kw": call.delivered_kw,
                }
                for call in self.calls
            ],
            "statements": {
                name: {"provisional": statement.provisional, "totals": dict(statement.totals)}
                for name, statement in self.results.statements.items()
            },
            "assessments": assessment_data(self.assessments)["assessments"],
            "failures": [{"step": failure.step, "reason": failure.reason} for failure in self.failures],
            "warnings": self.warnings,
        }


def outcome_of(
    reader: JournalReader, folder: Path, given: Mapping[str, Given] | None = None, dates: Dates = ALWAYS
) -> Outcome:
    """Writes the meter logs, contracts and statements into `folder`."""
    results = write_results(reader, folder, given, dates)
    logs = {log.resource: log for log in results.logs}
    began, span = next(reader.facts(ScenarioBegan), None), reader.span()
    lost, covered = undelivered(reader), time_covered(reader)
    return Outcome(
        folder,
        began,
        interrupted=began is not None and next(reader.facts(ScenarioEnded), None) is None,
        calls=[
            _call(order, logs[order.to], span[1], covered)
            for order in calls.orders_of(reader)
            if span and covered and dates.meet(order.start, order.end)
        ],
        failures=[*reader.facts(StepFailed), *lost],
        undelivered=lost,
        dates=dates,
        results=results,
        assessments=[
            assess_resource(reader, results.whole[name], terms) for name, terms in asked_terms(reader).items()
        ],
    )


def _call(order: Order, log: MeterLog, now: datetime, covered: tuple[datetime, datetime]) -> Call:
    first = bisect_right(log.timeline, order.start, key=lambda part: part.end)
    last = bisect_left(log.timeline, order.end, key=lambda part: part.start)
    slots = calls.by_slot(part for part in log.timeline[first:last] if part.order.id == order.id)
    rows = log.rows_of(slots)
    whole = {slot for slot, parts in slots.items() if sum(part.seconds for part in parts) == SLOT.seconds}
    changes = [log.upward_kwh(row) for row in rows if row.start in whole and row.start not in log.part_run]
    known = [change for change in changes if change is not None]
    if not changes:
        return Call(order, order.status(now), _delivered_in_part(log, slots, covered))
    delivered = round(sum(known) / (len(known) * SLOT_HOURS), 1) if known == changes else None
    return Call(order, order.status(now), delivered)


def _delivered_in_part(
    log: MeterLog, slots: Mapping[datetime, Sequence[calls.OrderedSpan]], covered: tuple[datetime, datetime]
) -> Decimal | None:
    energy = seconds = Decimal(0)
    for row in log.rows_of(slots):
        parts, plan_kwh = slots.get(row.start), log.plan_at_meter(row)
        if not parts or (start := max(parts[0].start, covered[0])) >= (end := min(parts[-1].end, covered[1])):
            continue
        if plan_kwh is not None and (found := log.telemetry.between(start, end)):
            kw = upward_sign(log.quantity) * (found.average_kw - plan_kwh / SLOT_HOURS)
        elif found := log.telemetry.between(start, end, "delivery"):
            kw = found.average_kw
        if found is None or not found.unbroken:
            return None
        energy, seconds = energy + kw * found.seconds, seconds + found.seconds
    return round(energy / seconds, 1) if seconds else None
