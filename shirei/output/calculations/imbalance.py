"""Imbalance prices, with the rule that set each."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any

from groundwork.charts import Chart, Series
from groundwork.messages import msg, msg_in
from market.exact import grouped_text
from market.imbalance.curve import Curve
from market.imbalance.files import ImbalancePrices
from market.imbalance.price import Rule, SlotPrice
from market.slots import SLOT
from shirei.output.documents.model import Block, Cell, Column, Document, Note, Section, Table

_RULES: dict[Rule, str] = {
    "marginal": msg("Marginal price"),
    "dengen_1_prime": msg("電源Ⅰ' price"),
    "use_restriction": msg("Use restriction"),
    "rolling_blackout": msg("Rolling blackout"),
    "market_price": msg("Market-price correction"),
    "scarcity": msg_in("imbalance", "Scarcity"),
    "curtailment": msg("Solar or wind curtailed"),
    "class_3_curtailment": msg("電源Ⅲ curtailed"),
    "blackout_day": msg("Blackout: the day's spot"),
    "blackout_week": msg("Blackout: the week's spot"),
}
_SYSTEM: dict[str | None, str] = {"short": msg_in("imbalance", "short"), "long": msg_in("imbalance", "long")}
_YEN_PER_KWH = msg("yen/kWh")
_UNCONFIRMED = msg(
    "C and D from April 2024 follow press reports and are not confirmed from the regulator. Give --c "
    "and --d, or --parameters, to use your own."
)


def as_data(result: ImbalancePrices) -> dict[str, Any]:
    slots = [
        {key: value for key, value in vars(slot).items() if key != "curve"}
        | {"c": slot.curve.c, "d": slot.curve.d}
        for slot in result.slots
    ]
    unconfirmed = [_UNCONFIRMED] if _is_unconfirmed(result) else []
    return {
        "slots": slots,
        "market_correction": result.market_correction,
        "notes": result.notes + unconfirmed,
    }


def _is_unconfirmed(result: ImbalancePrices) -> bool:
    return not all(slot.curve.confirmed for slot in result.slots)


def as_document(result: ImbalancePrices) -> Document:
    table = _slot_table(result)
    curves = _curves(result.slots)
    counts = Counter(slot.rule for slot in result.slots)
    blocks: list[Block] = [
        _price_chart(result),
        Table(
            msg("What set the price"),
            [Column(msg_in("imbalance", "Rule")), Column(msg_in("imbalance", "Slots"))],
            [(_RULES[rule], count) for rule, count in counts.most_common()],
        ),
        Table(
            msg("Scarcity curve"),
            [
                Column(msg("First slot")),
                *(Column(msg("{name} (yen/kWh)", name=name)) for name in "CD"),
            ],
            [(start, curve.c, curve.d) for start, curve in curves],
        ),
        *([Note(_UNCONFIRMED, warning=True)] if _is_unconfirmed(result) else []),
        *(Note(note, warning=True) for note in result.notes),
        _curve_chart(result.slots, [curve for _, curve in curves]),
    ]
    sections = [Section(msg("Summary"), blocks), Section(msg_in("section title", "Slots"), [table])]
    return Document(msg("Imbalance price"), sections, csv=table)


def _curves(slots: Sequence[SlotPrice]) -> list[tuple[datetime, Curve]]:
    """Each different curve, with the first slot under it."""
    firsts: dict[object, tuple[datetime, Curve]] = {}
    for slot in slots:
        firsts.setdefault(tuple(slot.curve.corners), (slot.start, slot.curve))
    return list(firsts.values())


def _price(name: str, key: str) -> Column:
    return Column(msg("{name} (yen/kWh)", name=name), 2, key)


def _slot_table(result: ImbalancePrices) -> Table:
    columns: list[tuple[Column, Callable[[SlotPrice], Cell]]] = [
        (Column(msg("Slot"), key="start"), lambda slot: slot.start),
        (_price(msg_in("imbalance", "Price"), "price"), lambda slot: slot.price),
        (Column(msg("Set by"), key="rule"), lambda slot: _RULES[slot.rule]),
        (Column(msg_in("imbalance", "System"), key="system"), lambda slot: _SYSTEM.get(slot.system)),
        (_price(msg_in("imbalance", "Marginal"), "marginal_price"), lambda slot: slot.marginal_price),
        (Column(msg("Index (%)"), 2, "index_percent"), lambda slot: slot.index_percent),
        (_price(_RULES["scarcity"], "scarcity_price"), lambda slot: slot.scarcity_price),
    ]
    if any(slot.marginal_offer for slot in result.slots):
        columns.append((Column(msg("Marginal offer"), key="marginal_offer"), lambda s: s.marginal_offer))
    if result.market_correction:
        columns += [
            (_price(msg("Market P"), "market_price"), lambda slot: slot.market_price),
            (
                _price(msg("Surplus price"), "surplus_price"),
                lambda slot: slot.surplus_price,
            ),
            (
                Column(msg("Surplus set by"), key="surplus_rule"),
                lambda s: _RULES[s.surplus_rule],
            ),
        ]
    rows = [[cell(slot) for _, cell in columns] for slot in result.slots]
    return Table(None, [column for column, _ in columns], rows)


def _price_chart(result: ImbalancePrices) -> Chart:
    def steps(value: Callable[[SlotPrice], Fraction | None]) -> list[tuple[datetime, float | None]]:
        points: dict[datetime, float | None] = {}
        for slot in result.slots:
            points[slot.start] = None if (figure := value(slot)) is None else float(figure)
            points[slot.start + SLOT] = None
        return list(points.items())

    series = [
        Series(msg_in("chart legend", "Imbalance price"), steps(lambda slot: slot.price), "step", "blue"),
        Series(_RULES["marginal"], steps(lambda slot: slot.marginal_price), "step", "grey", dashed=True),
        Series(_RULES["scarcity"], steps(lambda slot: slot.scarcity_price), "step", "red", dashed=True),
    ]
    if result.market_correction:
        series.append(Series(msg("Surplus price"), steps(lambda slot: slot.surplus_price), "step", "green"))
    return Chart(msg("Price by slot"), series, _YEN_PER_KWH, from_zero=True)


def _curve_chart(slots: Sequence[SlotPrice], curves: Sequence[Curve]) -> Chart:
    points = sorted(
        (float(slot.index_percent), float(slot.price)) for slot in slots if slot.index_percent is not None
    )
    indexes = [0, *(index for index, _ in points), *(float(curve.b_percent) + 2 for curve in curves)]
    series = [
        Series(
            f"C = {grouped_text(curve.c)}, D = {grouped_text(curve.d)}",
            [(min(indexes), curve.c), *curve.corners, (max(indexes), 0)],
            colour="red" if curve is curves[-1] else "grey",
        )
        for curve in curves
    ]
    return Chart(
        msg("Price against the index"),
        [*series, Series(msg_in("chart legend", "Slots"), points, "points", "blue")],
        _YEN_PER_KWH,
        msg_in("chart axis", "Index (%)"),
        from_zero=True,
    )
