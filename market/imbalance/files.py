"""Prices every slot of a table, with the merit order, supply, trades and spot prices beside it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import message_of, msg
from market.imbalance.curve import DEFAULT_PARAMETERS, Parameters
from market.imbalance.price import Conditions, Offer, OfferKind, SlotPrice, Trade, counted_kw, price_slot
from market.notes import Remark, placed
from market.slots import name_slots
from market.tables import Column, Files, SlotValues, Table, TableOptions, read_slot_records, read_slots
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


T = TypeVar("T")


@dataclass(frozen=True)
class ImbalancePrices:
    slots: list[SlotPrice]
    market_correction: bool
    notes: list[str]


def price_file(
    path: Files,
    parameters: Parameters = DEFAULT_PARAMETERS,
    *,
    merit_order: Path | None = None,
    supply: Path | None = None,
    trades: Path | None = None,
    spot: SlotValues | None = None,
    market_correction: bool = False,
    blackout_since: date | None = None,
    options: TableOptions | None = None,
) -> ImbalancePrices:
    table = read_slots(path, SLOTS, options)
    if trades and not market_correction:
        raise InputError(msg("Trades serve only the market-price correction: add --market-correction."))
    notes = [*table.notes, *getattr(spot, "notes", ())]
    beside = options.for_other_files() if options else None
    offers = _by_slot(merit_order, OFFERS, _offer, beside, notes)
    plants = _by_slot(supply, PLANTS, counted_kw, beside, notes)
    deals = _by_slot(trades, TRADES, lambda row: Trade(**row), beside, notes)
    if deals(None) and len(table.starts) > 1:
        raise InputError(
            msg(
                "{path}: a trade is for one slot. Add a column start, with its slot of delivery.",
                path=trades,
            )
        )
    indices = [index for index in table["index_percent"] if index is not None]
    if any(indices) and all(abs(index) < 1 for index in indices):
        text = msg("every index is under 1%. If 0.08 means 8%, write 8 or 8%.")
        notes.append(Remark.at(table.source, text, warning=True))
    if gaps := table.gaps():
        text = msg("there is no row, and so no price, for {slots}.", slots=name_slots(gaps))
        notes.append(Remark.at(table.source, text))
    if table["blackout"][0] and blackout_since is None:
        text = msg(
            "the blackout is taken to begin on the first row's day. If earlier, give --blackout-since."
        )
        notes.append(Remark.at(table.source, text))
    slots = []
    onsets = _blackout_onsets(table, blackout_since)
    for index, (start, row) in enumerate(zip(table.starts, table.records(), strict=True)):
        del row["blackout"]
        counted = plants(start)
        conditions = Conditions(
            start,
            **row,
            blackout_began=onsets[index],
            counted_supply_kw=sum(counted, Fraction()) if counted else None,
            offers=offers(start),
            trades=deals(start),
            spot=spot or {},
        )
        try:
            slots.append(
                price_slot(conditions, parameters.on(start.date()), market_correction=market_correction)
            )
        except InputError as error:
            raise InputError(placed(table.place(index) + f" ({show(start)})", message_of(error))) from None
    return ImbalancePrices(slots, market_correction, notes)


def _blackout_onsets(table: Table, first_began: date | None) -> list[date | None]:
    """For each row in a blackout, the day on which it began. A row without the flag ends one."""
    onsets: list[date | None] = []
    began = None
    for start, blackout in zip(table.starts, table["blackout"], strict=True):
        if not blackout:
            began = None
        elif began is None:
            began, first_began = first_began or start.date(), None
            if began > start.date():
                raise InputError(
                    msg(
                        "--blackout-since: {began} is after the first blackout slot, {start}.",
                        began=began,
                        start=show(start),
                    )
                )
        onsets.append(began)
    if first_began:
        raise InputError(
            msg("--blackout-since: no row of {source} is flagged in a column blackout.", source=table.source)
        )
    return onsets


def _by_slot(
    path: Path | None,
    columns: Sequence[Column],
    build: Callable[[dict[str, Any]], T],
    options: TableOptions | None,
    notes: list[str],
) -> Callable[[datetime | None], list[T]]:
    """Looks up a slot's rows. Those of a table with no time column hold for every slot."""
    rows: defaultdict[datetime | None, list[T]] = defaultdict(list)
    if path is not None:
        table = read_slot_records(path, columns, options)
        notes += table.notes
        for index, row in enumerate(table.records()):
            try:
                rows[table.starts[index] if table.starts else None].append(build(row))
            except InputError as error:
                raise InputError(placed(table.place(index), message_of(error))) from None
    return lambda slot: rows.get(slot) or rows[None]


def _offer(row: dict[str, Any]) -> Offer:
    kind: OfferKind = row["kind"] or "balancing"
    if (row["price"] is None) != (kind in ("use_restriction", "rolling_blackout")):
        raise InputError(
            msg("this offer needs a price.")
            if row["price"] is None
            else msg("leave the price empty: {kind} has a fixed one.", kind=kind)
        )
    if kind != "balancing" and row["direction"] != "up":
        raise InputError(msg("{kind} can only be upward.", kind=kind))
    return Offer(row["direction"], row["offered_kwh"], row["price"], kind, row["name"])
