"""The columns of the tables from which imbalance prices are worked out."""

from dataclasses import replace

from market.tables import Column
from market.tables.headings import COMMAND, PLAN_KW


def _number(name: str, unit: str, *aliases: str, minimum: int | None = None) -> Column:
    return Column(name, "number", aliases, unit, required=False, minimum=minimum)


def _flag(name: str, *aliases: str) -> Column:
    return Column(name, "flag", aliases, required=False)


SLOTS = (
    Column(
        "system",
        "choice",
        ("系統", "系統状況", "系統区分", "需給状況"),
        choices={"short": ("shortage", "不足", "系統不足"), "long": ("surplus", "余剰", "系統余剰")},
        required=False,
    ),
    _number(
        "marginal_price", "yen/kWh", "限界価格", "限界的kWh価格", "調整力の限界的なkWh価格", "調整力kWh価格"
    ),
    _number("balancing_kwh", "kWh", "調整力稼働量", "調整力指令量"),
    _number("index_percent", "%", "補正料金算定インデックス", "補正インデックス", "インデックス"),
    _number("supply_kw", "kW", "供給力", "広域エリア供給力", minimum=0),
    _number("demand_kw", "kW", "需要", "エリア需要", "広域エリア需要", minimum=0),
    _number("emergency_kw", "kW", "緊急確保自家発", "自家発", minimum=0),
    _number("dengen_1_prime_price", "yen/kWh", "電源Ⅰ'価格", "電源Ⅰ'単価", "電源Ⅰ'のkWh価格"),
    _flag("use_restriction", "電力使用制限", "使用制限"),
    _flag("rolling_blackout", "計画停電"),
    _flag("curtailed", "curtailment", "出力抑制", "出力制御", "再エネ出力抑制"),
    _number("class_3_price", "yen/kWh", "電源Ⅲ抑制単価"),
    _flag("blackout", "ブラックアウト", "市場停止"),
    _number("market_price", "yen/kWh", "卸市場価格", "卸市場価格P", "卸電力市場価格"),
    _number("area_price", "yen/kWh", "エリアプライス"),
)

OFFERS = (
    replace(COMMAND, name="direction", aliases=("方向", "上げ下げ"), required=True, filled=True),
    Column("offered_kwh", "number", ("kwh", "volume", "調整量", "供出量"), "kWh", filled=True, minimum=0),
    Column("price", "number", ("kWh価格", "単価", "価格"), "yen/kWh"),
    Column(
        "kind",
        "choice",
        ("種別", "区分"),
        choices={
            "balancing": ("調整力",),
            "dengen_1_prime": ("電源Ⅰ'", "電源Ⅰ’"),
            "use_restriction": ("電力使用制限",),
            "rolling_blackout": ("計画停電",),
        },
        required=False,
    ),
    Column("name", "text", ("unit", "名称", "電源名"), required=False, advisory=True),
)

PLANTS = (
    Column(
        "kind",
        "choice",
        ("種別", "電源種別"),
        choices={
            "balancing_thermal": ("調整火力",),
            "balancing_hydro": ("balancing_pumped", "調整水力", "調整揚水"),
            "non_balancing": ("非調整電源", "電源Ⅲ"),
            "solar_wind": ("solar", "wind", "太陽光", "風力"),
            "emergency": ("緊急確保自家発",),
        },
        filled=True,
    ),
    _number("max_kw", "kW", "最大出力", minimum=0),
    _flag("online", "並列", "起動並列"),
    _number("stored_kwh", "kWh", "貯水量", minimum=0),
    replace(PLAN_KW, required=False),
    _number("forecast_kw", "kW", "出力想定値", "予測値", minimum=0),
)

TRADES = (
    Column("traded_at", "instant", ("約定日時", "約定時刻"), filled=True),
    Column("party", "text", ("事業者", "事業者名"), filled=True),
    Column("price", "number", ("約定価格", "価格"), "yen/kWh", filled=True),
)
