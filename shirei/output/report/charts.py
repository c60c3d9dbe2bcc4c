"""A resource's order, plan and response on one chart."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from gateway.facts import Quantity
from gateway.journal import JournalReader
from gateway.orders import Order
from groundwork.charts import Band, Chart, Series, steps
from groundwork.messages import msg, msg_in
from market.slots import SLOT, SLOT_HOURS
from shirei.accounting.meter_log import MeterLog
from shirei.output.log import LogFormat
from shirei.output.stretches import Points, periods, targets

_MOST_POINTS = 3000
_MOST_BANDS = 60
_PERIODS_SECONDS = (5, 10, 60, 300, 1800)


def response_chart(
    reader: JournalReader, log: MeterLog, orders: Iterable[Order], log_format: LogFormat
) -> Chart | None:
    if not log.rows:
        return None
    start, end = log.rows[0].start, log.rows[-1].start + SLOT
    plan = {row.start: kwh / SLOT_HOURS for row in log.rows if (kwh := log.plan_at_meter(row)) is not None}
    is_load = log.quantity == "load"
    measured = msg("Load") if is_load else msg("Output")
    marks = [mark for link in log_format.links for mark in link.marks(reader, log.resource, start, end)]
    series = [
        Series(
            msg("Baseline") if is_load else msg("Plan"),
            steps(periods(plan, SLOT)),
            "step",
            "grey",
            True,
        ),
        Series(
            msg_in("a line on a chart", "Order"),
            steps(targets(log.timeline, plan, start, end, quantity=log.quantity)),
            "step",
            "orange",
        ),
        *(mark for mark in marks if isinstance(mark, Series)),
        Series(measured, _power(log, start, end, None), colour="blue"),
    ]
    if log.telemetry.quantity is None:
        series.append(Series(msg("Delivery"), _power(log, start, end, "delivery"), colour="blue"))
    series = [each for each in series if each.points]
    bands = [band for order in orders if start < order.end and order.start < end for band in _bands(order)]
    bands += [mark for mark in marks if isinstance(mark, Band)]
    title = msg("Order, baseline and response") if is_load else msg("Order, plan and output")
    return (
        Chart(title, series, "kW", bands=bands if len(bands) <= _MOST_BANDS else (), height=320)
        if series
        else None
    )


def _bands(order: Order) -> Iterator[Band]:
    if order.cancelled_at is not None and order.cancelled_at <= order.start:
        yield Band(msg("Cancelled"), order.start, order.end, "grey")
    for since, stance in order.stances():
        if stance.answer == "rejected":
            yield Band(msg("Rejected"), since, stance.until, "red")
        else:
            label = msg("Accepted") if stance.answer else msg("No answer")
            yield Band(label, since, stance.until)


def _power(log: MeterLog, start: datetime, end: datetime, quantity: Quantity | None) -> Points:
    shortest = (end - start).total_seconds() / _MOST_POINTS
    seconds = next((period for period in _PERIODS_SECONDS if period >= shortest), _PERIODS_SECONDS[-1])
    period, points = timedelta(seconds=seconds), Points()
    previous = None
    if period == SLOT:  # the meter log has read the journal for these already
        slots = log.telemetry.slots(quantity).items()
        kws = {slot: each.kwh / SLOT_HOURS for slot, each in slots if each.kwh is not None}
    else:
        kws = log.telemetry.average_kw(seconds, quantity)
    if seconds < 60:  # a register that is read each minute would hide droop and LFC
        kws |= log.telemetry.resolved_kw(seconds, quantity)
    for at, kw in sorted(kws.items()):
        if start <= at < end:
            if previous is not None and at - previous > period:
                points.append((at - period / 2, None))
            points.append((at + period / 2, kw))
            previous = at
    return points
