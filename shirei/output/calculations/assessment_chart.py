"""An assessment's charts: the band, the response, and every value outside."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

from groundwork.charts import Band, Chart, Series, steps
from groundwork.messages import msg, msg_in
from market.assessment.result import Assessment, Point, SlotVerdict
from market.slots import SLOT

MOST_CHARTS = 31


def days_of(assessment: Assessment) -> list[list[SlotVerdict]]:
    return [list(slots) for _, slots in groupby(assessment.slots, lambda slot: slot.start.date())]


def charts(assessment: Assessment) -> list[Chart]:
    """One for each day. Where there are too many days, those that did not pass come first."""
    days = sorted(days_of(assessment), key=lambda day: all(slot.verdict == "pass" for slot in day))
    return [_chart(assessment, day) for day in sorted(days[:MOST_CHARTS], key=lambda day: day[0].start)]


def _chart(assessment: Assessment, slots: Sequence[SlotVerdict]) -> Chart:
    is_band = assessment.terms.call_product is None
    length = min(slot.counted.period for slot in slots)
    # Of a long assessment only the worst value of each minute was kept, and it stands for that minute.
    kept = [(slot.start, slot.points.all()) for slot in slots]
    points = [
        (start + n * SLOT / len(own), SLOT / len(own), each)
        for start, own in kept
        for n, each in enumerate(own)
    ]
    outside = [each for slot in slots for each in slot.outside]

    def held(figure: Callable[[Point], Fraction | None]) -> list[tuple[datetime, Decimal | None]]:
        return steps(
            (start, start + lasts, _plotted(kw))
            for start, lasts, each in points
            if (kw := figure(each)) is not None
        )

    series = [
        Series(msg("Upper edge"), held(lambda point: point.high_kw), "step", "green", dashed=True),
        Series(
            msg("Lower edge") if is_band else msg("Pass mark"),
            held(lambda point: point.low_kw),
            "step",
            "green",
            dashed=True,
        ),
        Series(msg_in("assessment", "Command"), held(lambda point: point.command_kw), "step", "orange"),
        Series(msg_in("assessment", "Response"), held(lambda point: point.kw), "step", "blue"),
        Series(
            msg_in("assessment", "Outside"),
            [(each.start + length / 2, _plotted(each.kw)) for each in outside if each.kw is not None],
            "points",
            "red",
        ),
        Series(
            msg("Missing (drawn at the command)"),
            [
                (each.start + length / 2, _plotted(each.command_kw or Fraction()))
                for each in outside
                if each.kw is None
            ],
            "points",
            "purple",
        ),
    ]
    failed = [
        Band(msg_in("assessment", "Fail"), each.start, each.start + SLOT, "red")
        for each in slots
        if each.verdict == "fail"
    ]
    day, minutes = slots[0].start.date(), length // timedelta(minutes=1)
    title = msg("{day}: {minutes}-minute values", day=day, minutes=minutes)
    if not minutes:
        title = msg("{day}: {seconds}-second values", day=day, seconds=length.seconds)
        if points[0][1] > length:
            title = msg(
                "{day}: the worst {seconds}-second value of each minute", day=day, seconds=length.seconds
            )
    return Chart(
        title, [each for each in series if each.points], "kW", bands=failed, from_zero=not is_band, height=340
    )


def _plotted(kw: Fraction) -> Decimal:
    return Decimal(round(kw * 1000)) / 1000
