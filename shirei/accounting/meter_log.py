"""A resource's 30-minute meter log, computed from the journal."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import chain
from typing import Literal

from gateway.facts import Reading
from gateway.journal import JournalReader
from gateway.openadr.vtn.facts import MeterUnclear, ReportRequested, VenRegistered
from gateway.orders import OrderIssued
from groundwork.flows import Flow, upward_sign
from groundwork.instants import show
from groundwork.messages import msg
from market.baseline import Baseline, BaselineRules
from market.metering import Measured, Metered
from market.slots import SLOT, name_slots, slot_of, slots_between
from market.tables import SlotValues
from shirei.accounting import calls
from shirei.accounting.baselines import find_baselines
from shirei.accounting.charging import Charging, charging_of
from shirei.accounting.dates import ALWAYS, Dates
from shirei.accounting.facts import (
    Assumed,
    Declared,
    HistoryGiven,
    Planned,
    ScenarioBegan,
    by_slot,
    contracts_of,
)
from shirei.accounting.overreach import overreaches
from shirei.accounting.part_run import describe_part_run, part_run_slots
from shirei.accounting.setpoint_commands import Part, commanding, help_kw, in_force
from shirei.accounting.telemetry import Telemetry

_SLOT_SECONDS = int(SLOT.total_seconds())
_BACK_FILL = timedelta(days=62)
_CALLS_REACH = timedelta(days=2)
"""A call lasts a day at most, and its baseline serves the rest of the days that it touches."""
_UNMEASURED = Metered(Decimal(0), Decimal(_SLOT_SECONDS))


@dataclass(frozen=True, slots=True)
class MeterRow:
    """The columns of the file, in order. docs/meter-logs.md describes them."""

    start: datetime
    plan_kwh: Decimal | None
    actual_kwh: Decimal | None
    command: Literal["up", "down"] | None
    command_kw: Decimal | None
    command_minutes: Decimal | None
    delivery_kwh: Decimal | None
    measured_kwh: Decimal | None
    missing_seconds: Decimal | None
    flag: str


@dataclass(frozen=True)
class Given:
    """What a user adds to the journal's own record. It replaces what a scenario gave."""

    history: Mapping[datetime, Decimal] = field(default_factory=dict)
    plan: Mapping[datetime, Decimal] = field(default_factory=dict)
    baseline: BaselineRules | None = None


@dataclass(frozen=True)
class MeterLog:
    resource: str
    quantity: Flow
    rows: list[MeterRow]
    timeline: list[calls.OrderedSpan]
    commands: Mapping[datetime, Sequence[Part]]
    """By slot: its orders, and any setpoints of the line that count as commands."""
    baselines: list[Baseline]
    telemetry: Telemetry
    warnings: list[str]
    plan_loss_rate: Decimal = Decimal(0)
    """Of a load whose baseline is filed at the sending end."""
    part_run: Mapping[datetime, Measured] = field(default_factory=dict)
    """The slots that are not whole only because the journal begins or ends in them."""
    charging: Mapping[datetime, Charging] = field(default_factory=dict)

    def rows_of(self, slots: Iterable[datetime]) -> list[MeterRow]:
        """Those that it has."""
        places = ((slot - self.rows[0].start) // SLOT for slot in slots) if self.rows else ()
        return [self.rows[place] for place in places if 0 <= place < len(self.rows)]

    def plan_at_meter(self, row: MeterRow) -> Decimal | None:
        if row.plan_kwh is None or not self.plan_loss_rate or self.quantity != "load":
            return row.plan_kwh
        return round(row.plan_kwh * (1 - self.plan_loss_rate), 3)

    def upward_kwh(self, row: MeterRow) -> Decimal | None:
        """The slot's upward help at the meter, before any losses."""
        if (plan_kwh := self.plan_at_meter(row)) is None or row.actual_kwh is None:
            return None
        return plan_kwh - row.actual_kwh if self.quantity == "load" else row.actual_kwh - plan_kwh

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        names = [column.name for column in fields(MeterRow)]
        writer.writerow([*names, *(Charging._fields if self.charging else ())])
        writer.writerows(map(_cell, (*astuple(row), *self.charging.get(row.start, ()))) for row in self.rows)
        return text.getvalue()


def metered_resources(reader: JournalReader) -> list[str]:
    """Those that were declared, reported anything or offered to, or were ordered."""
    kinds = (Declared, Reading, MeterUnclear, OrderIssued)
    return sorted({name for kind in kinds for name in reader.resources(kind)})


def meter_log(
    reader: JournalReader, resource: str, given: Given | None = None, dates: Dates = ALWAYS
) -> MeterLog:
    """A slot's figures are the same whatever the `dates`."""
    given = given or Given()
    declared = next(reversed(list(reader.facts(Declared, resource=resource))), None)
    telemetry_of = partial(
        Telemetry, reader, resource, given_kwh=[*given.history.values(), *given.plan.values()]
    )
    telemetry = telemetry_of(dates=dates)
    quantity = (declared.quantity if declared else None) or telemetry.quantity or "load"
    # An outside VEN's one meter is a load unless the profile says otherwise, so the declaration decides.
    own = quantity if quantity in telemetry.quantities else None
    if own and telemetry.quantity != own and not (telemetry.slots(own) or telemetry_of().slots(own)):
        own = None
    measured = telemetry.slots(own)
    delivered = telemetry.slots("delivery")
    doubted = telemetry.flags("delivery") | telemetry.flags(own) | telemetry.flags(quantity)
    timeline = calls.timeline_of(issued := calls.orders_of(reader, resource))
    orders, setpoints = calls.by_slot(timeline), calls.by_slot(commanding(reader, resource))
    ordered: dict[datetime, list[Part]] = {
        slot: [*orders.get(slot, ()), *setpoints.get(slot, ())] for slot in orders.keys() | setpoints.keys()
    }
    beyond = (hour for hour in telemetry.hours_heard() if not dates.meet(hour, hour + 2 * SLOT))
    whole = _span(reader, [*measured, *delivered, *doubted, *beyond], list(ordered))
    called = {slot for slot in ordered if slot in whole}
    first, end = max(whole.start, dates.start), min(whole.end, dates.end)
    slots = list(slots_between(first, end))

    plan, baselines, warnings = by_slot(reader.facts(Planned, resource=resource)) | dict(given.plan), [], []
    loss_rate = declared.filed_loss_rate if declared else None
    unplanned = called - plan.keys() if quantity == "load" and loss_rate is None else set()
    if any(dates.meet(slot - _CALLS_REACH, slot + _CALLS_REACH) for slot in unplanned):
        # A baseline rests on earlier days, and on earlier calls' baselines.
        past = measured if dates == ALWAYS else telemetry_of(dates=Dates(end=end + _CALLS_REACH)).slots(own)
        unplanned = {slot for slot in unplanned if slot < end + _CALLS_REACH}
        load = by_slot(reader.facts(HistoryGiven, resource=resource)) | dict(given.history)
        load |= {slot: found.kwh for slot, found in past.items() if found.kwh is not None}
        followed = {slot for slot in called if any(_was_followed(part) for part in ordered[slot])}
        rules = given.baseline or (declared.baseline if declared else BaselineRules())
        load |= {slot: plan[slot] for slot in followed & plan.keys()}  # as if that call had not been made
        dr_days, shift = (declared.dr_days, declared.slots_moved * SLOT) if declared else ((), timedelta(0))
        found = find_baselines(load, unplanned, followed, rules, dr_days, shift)
        plan = {slot: round(kwh, 3) for slot, kwh in found.kwh.items()} | plan  # to 1 Wh, like the meter
        baselines = [call for call in found.calls if any(slot in dates for slot in call.kwh)]
        warnings = [text for at, text in found.failures.items() if at in dates]

    upward = upward_sign(quantity)
    for slot in setpoints.keys() & slots:
        actual = measured[slot].kwh if slot in measured else None
        ordered[slot] = in_force(orders.get(slot, ()), setpoints[slot], plan.get(slot), actual, upward)
    rows = [
        _row(slot, plan.get(slot), measured.get(slot), delivered.get(slot), ordered.get(slot, []), upward)
        for slot in slots
    ]
    if loss_rate:
        rows = [_at_meter(row, loss_rate, upward) for row in rows]
    rows = [_with_flags(row, doubted[row.start]) if row.start in doubted else row for row in rows]
    gaps = [row.start for row in rows if "gap" in row.flag.split()]
    part_run = part_run_slots(reader, telemetry, [slot for slot in gaps if slot not in doubted])
    if gaps := [slot for slot in gaps if slot not in part_run]:
        warnings.append(msg("Telemetry has a gap in {slots}.", slots=name_slots(gaps)))
    warnings += describe_part_run(part_run)
    if others := [row.start for row in rows if "other_meter" in row.flag.split()]:
        warnings.append(msg("Another of its meters gives the energy of {slots}.", slots=name_slots(others)))
    if no_plan := [row.start for row in rows if "no_plan" in row.flag.split()]:
        warnings.append(msg("There is no plan or baseline for {slots}.", slots=name_slots(no_plan)))
    if not measured and not delivered and not doubted and dates == ALWAYS:
        warnings += _why_unmeasured(reader, resource)
    warnings += dict.fromkeys(telemetry.doubts())
    warnings += overreaches(contracts_of(reader, resource).get(resource), issued, dates)
    read = [each.notes for each in (given.history, given.plan) if isinstance(each, SlotValues)]
    warnings += dict.fromkeys(chain(*read, (fact.text for fact in reader.facts(Assumed, resource=resource))))
    return MeterLog(
        resource,
        quantity,
        rows,
        timeline,
        ordered,
        baselines,
        telemetry,
        warnings,
        loss_rate or Decimal(0),
        part_run,
        charging_of(reader, resource, telemetry, {row.start: (row.plan_kwh, row.actual_kwh) for row in rows}),
    )


def _why_unmeasured(reader: JournalReader, resource: str) -> list[str]:
    if reasons := dict.fromkeys(fact.reason for fact in reader.facts(MeterUnclear, resource=resource)):
        return list(reasons)
    if resource in reader.resources(Reading):
        return [msg("Its readings are too few, too far apart or flagged as bad, so they measure no time.")]
    if resource in reader.resources(ReportRequested):
        return [msg("Its VEN was asked for reports, but no value of power or energy was taken from it.")]
    if resource in reader.resources(VenRegistered):
        return [msg("Its VEN offered no periodic usage report, so none was asked for.")]
    return []


def _was_followed(part: Part) -> bool:
    return part.answer != "rejected" and (part.kw != 0 or part.signal == "setpoint")


def _span(reader: JournalReader, measured: Sequence[datetime], ordered: Sequence[datetime]) -> Dates:
    """A scenario's own slots; otherwise those from the first to the last that was measured or ordered."""
    nothing = Dates(end=ALWAYS.start)
    if (span := reader.span()) is None:
        return nothing
    first, now = span
    if began := next(reader.facts(ScenarioBegan), None):
        return Dates(slot_of(began.start), min(began.end, now)) if began.start < now else nothing
    # A VEN whose clock is years out must not stretch the log to millions of rows.
    known = [slot for slot in (*measured, *ordered) if first - _BACK_FILL < slot < now]
    return Dates(min(known), max(known) + SLOT) if known else nothing


def _row(
    start: datetime,
    plan: Decimal | None,
    measured: Metered | None,
    delivered: Metered | None,
    parts: Sequence[Part],
    upward: int,
) -> MeterRow:
    flags = []
    delivery = delivered.kwh if delivered else None
    actual = measured.kwh if measured else None
    if measured is None and delivery is not None and plan is not None:
        actual = plan + upward * delivery
        flags.append("from_delivery")
    gap = actual is None and (measured is not None or delivery is None)
    incomplete = measured or delivered or _UNMEASURED
    kw, seconds = _ordered_kw(parts, plan, upward), sum(part.seconds for part in parts)
    flags += ["gap"] * gap + ["no_plan"] * (bool(parts) and plan is None)
    # A setpoint may come at any second, so a slot that it covers in part is no oddity.
    by_order = any(isinstance(part, calls.OrderedSpan) for part in parts)
    flags += ["part_ordered"] * (by_order and 0 < seconds < _SLOT_SECONDS)
    flags += ["rejected"] * any(part.answer == "rejected" for part in parts)
    flags += ["unanswered"] * any(part.answer is None for part in parts)
    return MeterRow(
        start=start,
        plan_kwh=plan,
        actual_kwh=actual,
        command=None if not kw else "up" if kw > 0 else "down",
        command_kw=None if kw is None else round(abs(kw), 3),
        command_minutes=round(Decimal(seconds) / 60, 3) if parts else None,
        delivery_kwh=delivery,
        measured_kwh=measured.measured_kwh if gap and measured else None,
        missing_seconds=incomplete.missing_seconds if gap else None,
        flag=" ".join(flags),
    )


def _at_meter(row: MeterRow, loss_rate: Decimal, upward: int) -> MeterRow:
    """A filed plan and a reported delivery are at the sending end, and a meter draws less by the losses."""
    if "from_delivery" in row.flag and row.actual_kwh is not None and upward * row.actual_kwh < 0:
        return replace(row, actual_kwh=row.actual_kwh * (1 - loss_rate))
    return row


def _with_flags(row: MeterRow, flags: Sequence[str]) -> MeterRow:
    return replace(row, flag=" ".join([*row.flag.split(), *flags]))


def _ordered_kw(parts: Sequence[Part], plan: Decimal | None, upward: int) -> Decimal | None:
    """The average change that was asked for while an order stood. Upward help is positive."""
    total = Decimal(0)
    for part in parts:
        if (kw := help_kw(part.kw, part.signal, plan, upward)) is None:
            return None
        total += kw * part.seconds
    return total / sum(part.seconds for part in parts) if parts else None


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return show(value)
    if isinstance(value, Decimal):
        return f"{value.normalize() + 0:f}"
    return "" if value is None else str(value)
