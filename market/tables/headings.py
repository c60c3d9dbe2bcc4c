"""How a caller declares the columns that it wants, and those that several kinds of table share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

Kind = Literal["number", "text", "choice", "flag", "date", "month", "instant"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind = "number"
    aliases: tuple[str, ...] = ()
    unit: str | None = None
    """Numbers are converted to it from whatever unit the file uses."""
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """Each value, with the other ways to write it. The value "" stands for an empty cell."""
    required: bool = True
    """Whether the heading must be there."""
    filled: bool = False
    """Whether, under that heading, an empty cell is an error."""
    minimum: Decimal | int | None = None
    advisory: bool = False
    """Whether no amount or verdict depends on it, so that a heading which is nearly its own is no error."""
    metered: bool = False
    """Whether a meter gives it, so that it may be cumulative or have a multiplier."""
    ranked: bool = False
    """Whether, of several headings that fit, the one with the earliest alias is meant."""


_PLAN = (
    *("planned", "baseline", "schedule", "計画", "計画値", "計画電力量", "発電計画", "発電計画値"),
    *("発電計画電力量", "需要計画", "需要計画値", "ベースライン", "ベースライン値", "基準値", "GC計画値"),
)
_ACTUAL = (
    *("actuals", "metered", "measured", "実績", "実績値", "実績電力量", "発電実績", "発電実績値"),
    *("発電実績電力量", "需要実績", "需要実績値", "使用量", "使用電力量", "計量値", "計測値", "実測値"),
    *("ご使用量", "ご使用電力量", "電力使用量", "電気使用量", "確定使用量", "消費電力量"),
)

PLAN_KWH = Column("plan_kwh", unit="kWh", aliases=_PLAN)
ACTUAL_KWH = Column("actual_kwh", unit="kWh", aliases=_ACTUAL, metered=True)
PLAN_KW = Column("plan_kw", unit="kW", aliases=_PLAN)
COMMAND_KW = Column("command_kw", unit="kW", aliases=("setpoint", "order", "指令値", "指令量", "指令"))
COMMAND = Column(
    "command",
    "choice",
    aliases=("direction", "指令", "指令区分", "指令種別", "指令方向", "発動指令", "上げ下げ"),
    choices={
        "up": ("上げ", "上げ指令", "上げ調整", "上"),
        "down": ("下げ", "下げ指令", "下げ調整", "下"),
        "": ("none", "なし", "無し", "無", "指令なし"),
    },
    required=False,
)
IMBALANCE_PRICE = Column(
    "imbalance_price",
    unit="yen/kWh",
    aliases=("インバランス単価", "インバランス料金", "インバランス料金単価", "インバランス価格"),
    required=False,
)
SITE_NUMBERS = ("供給地点特定番号", "供給地点番号", "地点特定番号", "受電地点特定番号", "地点番号")
SITE_NAMES = (
    *("site id", "site name", "需要場所ID", "需要家ID", "需要家番号", "需要家コード", "拠点ID", "地点ID"),
    *("拠点", "拠点名", "地点", "地点名", "事業所", "事業所名", "施設名", "店舗名", "需要場所", "需要場所名"),
    *("需要家", "需要家名", "お客さま番号", "お客様番号"),
)
SITE = Column(
    "site", "text", (*SITE_NUMBERS, *SITE_NAMES, "エリア名", "エリア", "area"), required=False, ranked=True
)
# Our own meter logs explain each slot in these, which no reader of a meter file wants.
METER_LOG_EXTRAS = frozenset(
    ["measured_kwh", "delivery_kwh", "missing_seconds", "command_kw", "command_minutes"]
)


def _time_column(name: str, *aliases: str) -> Column:
    return Column(name, "text", aliases, required=False)


# The reader looks for these by itself in every table that has a time axis.
TIME_COLUMNS = (
    _time_column(
        "date", "日付", "年月日", "月日", "受渡日", "対象日", "計量日", "対象年月日", "delivery date"
    ),
    _time_column("year", "年", "対象年", "年度", "西暦", "和暦", "西暦年", "和暦年"),
    _time_column("year_month", "年月", "対象年月"),
    _time_column("month", "月", "対象月"),
    _time_column("day", "日"),
    _time_column("weekday", "曜日", "曜"),
    _time_column("hour", "時", "開始時"),
    _time_column("minute", "分", "開始分"),
    _time_column(
        "start",
        *("start time", "starts at", "slot start", "interval start", "period start", "from", "begin"),
        *("開始", "開始時刻", "開始日時", "開始時間", "コマ開始", "時間帯_自", "時刻_自"),
    ),
    _time_column("slot", "slot number", "slot no", "period", "コマ", "コマ番号", "時刻コード", "時間帯コマ"),
    _time_column(
        "time",
        "datetime",
        "timestamp",
        "at",
        "時刻",
        "日時",
        "時間",
        "時間帯",
        "年月日時",
        "計測日時",
        "計測時刻",
    ),
    _time_column(
        "end",
        *("end time", "ends at", "slot end", "interval end", "period end", "to"),
        *("終了", "終了時刻", "終了日時", "終了時間", "コマ終了", "時間帯_至", "時刻_至"),
    ),
)
