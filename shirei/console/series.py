"""A resource's recent order, plan and output, as steps for a chart."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from gateway.journal import JournalReader
from gateway.journal.search import Recent
from gateway.orders import Order
from groundwork.charts import steps
from groundwork.flows import Flow, upward_sign
from market.slots import SLOT, SLOT_HOURS, slot_of, slots_between
from shirei.accounting import calls
from shirei.accounting.facts import Declared, Planned, by_slot
from shirei.accounting.line import setpoints
from shirei.accounting.meter_log import meter_log
from shirei.accounting.telemetry import Telemetry
from shirei.console.bodies import Jst, ResponseModel
from shirei.output.stretches import Stretch, periods, targets

Steps = list[tuple[float, float | None]]

_MOST_POINTS = 720
# Each divides a slot, so that no period has two plans.
_PERIOD_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800)


class Trend(ResponseModel):
    """Each list has [seconds since 1970, kW] pairs. A value holds until the next pair, and null is a gap."""

    start: Jst
    now: Jst
    end: Jst
    quantity: Flow
    measured: Steps
    plan: Steps
    """The plan, or a load's baseline on the day of a call."""
    own_plan: Steps
    """The plan that follows from the delivery which the resource itself reports."""
    setpoint: Steps
    """The OTM setpoint that stands."""
    target: Steps
    """Where orders ask the meter to be."""
    ordered: Steps
    """What delta orders ask for. Upward help is positive."""
    delivered: Steps
    """The meter against the plan; with no plan, the delivery that the resource reports."""


@dataclass(frozen=True)
class _Baseline:
    valid_for: object
    kwh: Mapping[datetime, Decimal]


class Charting:
    """Keeps baselines between requests, since finding one reads a resource's whole history."""

    def __init__(self) -> None:
        self._baselines: dict[str, _Baseline] = {}

    def series(
        self, reader: JournalReader, name: str, orders: Sequence[Order], now: datetime, span: timedelta
    ) -> Trend:
        start, end = now - span, now + span / 4
        seconds = next(each for each in _PERIOD_SECONDS if span.total_seconds() / each <= _MOST_POINTS)
        period = timedelta(seconds=seconds)
        with Recent(reader.path, start - SLOT) as recent:
            telemetry = Telemetry(reader, name, recent=recent)
            measured, reported = telemetry.average_kw(seconds), telemetry.average_kw(seconds, "delivery")
        declared = [fact.quantity for fact in reader.facts(Declared, resource=name)]
        quantity: Flow = (declared[-1] if declared else telemetry.quantity) or "load"
        upward = upward_sign(quantity)

        asked = [
            each
            for each in calls.timeline_of(
                order for order in orders if order.end > start and order.start < end
            )
            if each.answer != "rejected"
        ]
        kwh = by_slot(reader.facts(Planned, resource=name))
        if quantity == "load" and any(each.start < now and slot_of(each.start) not in kwh for each in asked):
            kwh = {**self._baseline(reader, name, orders, now), **kwh}
        plan = {slot: kwh[slot] / SLOT_HOURS for slot in slots_between(start, end) if slot in kwh}

        own_plan = {at: kw - upward * reported[at] for at, kw in measured.items() if at in reported}
        delivered = reported | {
            at: upward * (kw - plan[slot_of(at)]) for at, kw in measured.items() if slot_of(at) in plan
        }
        lines = {
            "measured": periods(measured, period),
            "plan": periods(plan, SLOT),
            "own_plan": periods(own_plan, period),
            "setpoint": list(_held(setpoints(reader, name), now)),
            "target": list(targets(asked, plan, start, end, quantity=quantity)),
            "ordered": [(each.start, each.end, each.kw) for each in asked if each.order.signal == "delta"],
            "delivered": periods(delivered, period),
        }
        drawn = {line: _steps(stretches, start, end) for line, stretches in lines.items()}
        return Trend(start=start, now=now, end=end, quantity=quantity, **drawn)

    def _baseline(
        self, reader: JournalReader, name: str, orders: Sequence[Order], now: datetime
    ) -> Mapping[datetime, Decimal]:
        state = (
            slot_of(now),
            [(order.id, order.revision, order.answer, order.start < now) for order in orders],
        )
        if name not in self._baselines or self._baselines[name].valid_for != state:
            rows = meter_log(reader, name).rows
            kwh = {row.start: row.plan_kwh for row in rows if row.plan_kwh is not None}
            self._baselines[name] = _Baseline(state, kwh)
        return self._baselines[name].kwh


def _held(changes: Sequence[tuple[datetime, Decimal | None]], until: datetime) -> Iterator[Stretch]:
    for (start, kw), (end, _) in zip(changes, [*changes[1:], (until, None)], strict=False):
        if kw is not None:
            yield start, end, kw


def _steps(stretches: Iterable[Stretch], first: datetime, last: datetime) -> Steps:
    cut = ((max(start, first), min(end, last), kw) for start, end, kw in stretches)
    return [(at.timestamp(), None if kw is None else float(kw)) for at, kw in steps(cut)]
