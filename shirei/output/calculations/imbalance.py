"""Imbalance prices, with the rule that set each."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any

from groundwork.charts import Chart, Label, Series
from market.exact import grouped_text
from market.imbalance.curve import Curve
from market.imbalance.files import ImbalancePrices
from market.imbalance.price import Rule, SlotPrice
from market.notes import in_both
from market.slots import SLOT
from shirei.output.documents.model import Block, Cell, Column, Document, Note, Section, Table

_RULES: dict[Rule, Label] = {
    "marginal": ("Marginal price", "限界的kWh価格"),
    "dengen_1_prime": ("電源Ⅰ' price", "電源Ⅰ'のkWh価格"),
    "use_restriction": ("Use restriction", "電力使用制限"),
    "rolling_blackout": ("Rolling blackout", "計画停電"),
    "market_price": ("Market-price correction", "卸電力市場価格補正"),
    "scarcity": ("Scarcity", "需給ひっ迫時補正"),
    "curtailment": ("Solar or wind curtailed", "太陽光・風力の出力抑制"),
    "class_3_curtailment": ("電源Ⅲ curtailed", "電源Ⅲ抑制"),
    "blackout_day": ("Blackout: the day's spot", "ブラックアウト当日"),
    "blackout_week": ("Blackout: the week's spot", "ブラックアウト翌日以降"),
}
_SYSTEM: dict[str | None, Label] = {"short": ("short", "不足"), "long": ("long", "余剰")}
_YEN_PER_KWH = ("yen/kWh", "円/kWh")
_UNCONFIRMED = (
    "C and D from April 2024 follow press reports and are not confirmed from the regulator. "
    "Give --c and --d, or --parameters, to use your own.",
    "2024年4月以降のC・Dは報道に基づく値で、規制当局の資料では未確認です。"
    "--c と --d、または --parameters で指定できます。",
)


def as_data(result: ImbalancePrices) -> dict[str, Any]:
    slots = [
        {key: value for key, value in vars(slot).items() if key != "curve"}
        | {"c": slot.curve.c, "d": slot.curve.d}
        for slot in result.slots
    ]
    unconfirmed = [_UNCONFIRMED[0]] if _is_unconfirmed(result) else []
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
            ("What set the price", "適用ルール"),
            [Column(("Rule", "ルール")), Column(("Slots", "コマ数"))],
            [(_RULES[rule], count) for rule, count in counts.most_common()],
        ),
        Table(
            ("Scarcity curve", "需給ひっ迫時補正のパラメータ"),
            [
                Column(("First slot", "最初のコマ")),
                *(Column((f"{x} (yen/kWh)", f"{x}（円/kWh）")) for x in "CD"),
            ],
            [(start, curve.c, curve.d) for start, curve in curves],
        ),
        *([Note(_UNCONFIRMED, warning=True)] if _is_unconfirmed(result) else []),
        *(Note(in_both(note), warning=True) for note in result.notes),
        _curve_chart(result.slots, [curve for _, curve in curves]),
    ]
    sections = [Section(("Summary", "概要"), blocks), Section(("Slots", "コマ別"), [table])]
    return Document(("Imbalance price", "インバランス料金"), sections, csv=table)


def _curves(slots: Sequence[SlotPrice]) -> list[tuple[datetime, Curve]]:
    """Each different curve, with the first slot under it."""
    firsts: dict[object, tuple[datetime, Curve]] = {}
    for slot in slots:
        firsts.setdefault(tuple(slot.curve.corners), (slot.start, slot.curve))
    return list(firsts.values())


def _slot_table(result: ImbalancePrices) -> Table:
    def price(english: str, japanese: str, key: str) -> Column:
        return Column((f"{english} (yen/kWh)", f"{japanese}（円/kWh）"), 2, key)

    columns: list[tuple[Column, Callable[[SlotPrice], Cell]]] = [
        (Column(("Slot", "コマ"), key="start"), lambda slot: slot.start),
        (price("Price", "インバランス料金単価", "price"), lambda slot: slot.price),
        (Column(("Set by", "適用ルール"), key="rule"), lambda slot: _RULES[slot.rule]),
        (Column(("System", "系統"), key="system"), lambda slot: _SYSTEM.get(slot.system)),
        (price("Marginal", "限界的kWh価格", "marginal_price"), lambda slot: slot.marginal_price),
        (Column(("Index (%)", "インデックス（%）"), 2, "index_percent"), lambda slot: slot.index_percent),
        (price("Scarcity", "ひっ迫時補正", "scarcity_price"), lambda slot: slot.scarcity_price),
    ]
    if any(slot.marginal_offer for slot in result.slots):
        columns.append(
            (Column(("Marginal offer", "限界電源"), key="marginal_offer"), lambda s: s.marginal_offer)
        )
    if result.market_correction:
        columns += [
            (price("Market P", "卸市場価格P", "market_price"), lambda slot: slot.market_price),
            (
                price("Surplus price", "余剰インバランス料金単価", "surplus_price"),
                lambda slot: slot.surplus_price,
            ),
            (
                Column(("Surplus set by", "余剰の適用ルール"), key="surplus_rule"),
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
        Series(("Imbalance price", "インバランス料金単価"), steps(lambda slot: slot.price), "step", "blue"),
        Series(_RULES["marginal"], steps(lambda slot: slot.marginal_price), "step", "grey", dashed=True),
        Series(_RULES["scarcity"], steps(lambda slot: slot.scarcity_price), "step", "red", dashed=True),
    ]
    if result.market_correction:
        series.append(
            Series(("Surplus price", "余剰単価"), steps(lambda slot: slot.surplus_price), "step", "green")
        )
    return Chart(("Price by slot", "コマ別の単価"), series, _YEN_PER_KWH, from_zero=True)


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
        ("Price against the index", "インデックスと単価"),
        [*series, Series(("Slots", "各コマ"), points, "points", "blue")],
        _YEN_PER_KWH,
        ("Index (%)", "補正料金算定インデックス（%）"),
        from_zero=True,
    )
