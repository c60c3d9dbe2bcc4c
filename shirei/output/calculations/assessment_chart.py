"""An assessment's charts: the band, the response, and every value outside."""

from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

from groundwork.charts import Band, Chart, Series, steps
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
    length, is_band = assessment.terms.value_length, assessment.terms.product.rule == "band"
    points = [point for slot in slots for point in slot.points]
    outside = [
        each for slot in slots if slot.verdict != "not_applicable" for each in slot.points if not each.inside
    ]

    def held(figure: Callable[[Point], Fraction | None]) -> list[tuple[datetime, Decimal | None]]:
        return steps(
            (each.start, each.start + length, _plotted(kw))
            for each in points
            if (kw := figure(each)) is not None
        )

    series = [
        Series(
            ("Upper edge", "許容範囲の上限"), held(lambda point: point.high_kw), "step", "green", dashed=True
        ),
        Series(
            ("Lower edge", "許容範囲の下限") if is_band else ("Pass mark", "合格ライン"),
            held(lambda point: point.low_kw),
            "step",
            "green",
            dashed=True,
        ),
        Series(("Command", "指令値"), held(lambda point: point.command_kw), "step", "orange"),
        Series(("Response", "応動実績"), held(lambda point: point.kw), "step", "blue"),
        Series(
            ("Outside", "範囲外"),
            [(each.start + length / 2, _plotted(each.kw)) for each in outside if each.kw is not None],
            "points",
            "red",
        ),
        Series(
            ("Missing (drawn at the command)", "欠測（指令値の位置に表示）"),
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
        Band(("Fail", "不合格"), each.start, each.start + SLOT, "red")
        for each in slots
        if each.verdict == "fail"
    ]
    day, minutes = slots[0].start.date(), assessment.terms.sampling.value_minutes
    title = f"{day}: {minutes}-minute values", f"{day}: {minutes} 分値"
    return Chart(
        title, [each for each in series if each.points], "kW", bands=failed, from_zero=not is_band, height=340
    )


def _plotted(kw: Fraction) -> Decimal:
    return Decimal(round(kw * 1000)) / 1000
