"""A resource's order, plan and response on one chart."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import zip_longest

from gateway.facts import Quantity
from gateway.journal import JournalReader
from gateway.orders import Order
from gateway.trip.facts import PlantLatched, PlantReleased, WorkLimitChanged
from market.slots import SLOT, SLOT_HOURS
from shirei.accounting.line import setpoints
from shirei.accounting.meter_log import MeterLog
from shirei.output.pages.chart import Band, Chart, Series, steps
from shirei.output.report.stretches import periods, targets

_MOST_POINTS = 3000
_MOST_BANDS = 60
_PERIODS_SECONDS = (5, 10, 60, 300, 1800)

Points = list[tuple[datetime, Decimal | None]]


def response_chart(reader: JournalReader, log: MeterLog, orders: Iterable[Order]) -> Chart | None:
    if not log.rows:
        return None
    start, end = log.rows[0].start, log.rows[-1].start + SLOT
    plan = {row.start: row.plan_kwh / SLOT_HOURS for row in log.rows if row.plan_kwh is not None}
    is_load = log.quantity == "load"
    measured = ("Load", "需要") if is_load else ("Output", "出力")
    series = [
        Series(
            ("Baseline", "ベースライン") if is_load else ("Plan", "計画"),
            steps(periods(plan, SLOT)),
            "step",
            "grey",
            True,
        ),
        Series(
            ("Order", "指令値"),
            steps(targets(log.timeline, plan, start, end, is_load=is_load)),
            "step",
            "orange",
        ),
        Series(
            ("Setpoint", "OTM指令値"), _within(setpoints(reader, log.resource), start, end), "step", "green"
        ),
        Series(measured, _power(log, start, end, None), colour="blue"),
    ]
    limits = reader.facts(WorkLimitChanged, resource=log.resource)
    limits_kw = [(fact.at, None if fact.limit_kw is None else Decimal(fact.limit_kw)) for fact in limits]
    series.append(Series(("Work limit", "作業時の発電上限"), _within(limits_kw, start, end), "step", "red"))
    if log.telemetry.quantity is None:
        series.append(Series(("Delivery", "供出電力"), _power(log, start, end, "delivery"), colour="blue"))
    series = [each for each in series if each.points]
    bands = [band for order in orders if start < order.end and order.start < end for band in _bands(order)]
    bands += _latched(reader, log.resource, end)
    title = (
        ("Order, baseline and response", "指令・ベースライン・実績")
        if is_load
        else ("Order, plan and output", "指令・計画・出力")
    )
    return (
        Chart(title, series, "kW", bands=bands if len(bands) <= _MOST_BANDS else (), height=320)
        if series
        else None
    )


def _within(changes: Points, start: datetime, end: datetime) -> Points:
    """A stepped value from its changes, cut to a span."""
    points = {max(at, start): value for at, value in changes if at < end}
    return [*points.items(), (end, None)] if any(value is not None for value in points.values()) else []


def _bands(order: Order) -> Iterator[Band]:
    if order.cancelled_at is not None and order.cancelled_at <= order.start:
        yield Band(("Cancelled", "取消"), order.start, order.end, "grey")
    for since, stance in order.stances():
        if stance.answer == "rejected":
            yield Band(("Rejected", "拒否"), since, stance.until, "red")
        else:
            label = ("Accepted", "応諾") if stance.answer else ("No answer", "応答なし")
            yield Band(label, since, stance.until)


def _latched(reader: JournalReader, plant: str, end: datetime) -> Iterator[Band]:
    facts = list(reader.facts(PlantLatched, PlantReleased, resource=plant))
    for fact, after in zip_longest(facts, facts[1:]):
        if isinstance(fact, PlantLatched):
            label = ("Tripped", "遮断") if fact.action == "trip" else ("Curtailed", "抑制")
            yield Band(label, fact.acted_at, after.at if after else end, "red")


def _power(log: MeterLog, start: datetime, end: datetime, quantity: Quantity | None) -> Points:
    shortest = (end - start).total_seconds() / _MOST_POINTS
    seconds = next((period for period in _PERIODS_SECONDS if period >= shortest), _PERIODS_SECONDS[-1])
    period, points = timedelta(seconds=seconds), Points()
    previous = None
    for at, kw in log.telemetry.average_kw(seconds, quantity).items():
        if start <= at < end:
            if previous is not None and at - previous > period:
                points.append((at - period / 2, None))
            points.append((at + period / 2, kw))
            previous = at
    return points
