"""The slots of a trip: the energy that each lost (form 1-1), and the prices known for it (form 1-2)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from groundwork.errors import InputError
from groundwork.messages import msg
from market.prices import PriceKind
from market.settlement.lines import NO_ROW, Formula, lacks
from market.settlement.n1.contract import N1Contract
from market.settlement.slot_prices import SlotPrices
from market.settlement.statement import Ledger
from market.slots import slots_between
from market.tables import Column, Table
from market.tables.headings import ACTUAL_KWH, IMBALANCE_PRICE, PLAN_KWH


def _energy(name: str, *aliases: str) -> Column:
    return Column(name, unit="kWh", aliases=aliases, required=False, minimum=0)


def _price(name: str, *aliases: str) -> Column:
    return Column(name, unit="yen/kWh", aliases=aliases, required=False)


_PRICES = (
    _price("supply_price", "給電指令時補給単価", IMBALANCE_PRICE.name, *IMBALANCE_PRICE.aliases),
    _price("generation_price", "発電単価", "電制電源の発電単価"),
    _price("fit_price", "固定買取価格", "FIT固定買取価格"),
    _price("avoided_cost", "回避可能費用", "回避可能原価"),
    _price("own_price", "代替電源単価", "代替で調達した電源の発電単価"),
    _price("market_price", "市場価格", "市場調達単価", "代替で市場で調達した場合の価格"),
    Column("market_percent", unit="%", aliases=("市場比率", "市場調達比率"), required=False, minimum=0),
    _price("intraday_low", "時間前市場安値", "安値"),
    _price("premium", "プレミアム", "プレミアム単価", "FIPプレミアム単価"),
    _price("area_price", "エリアプライス"),
)
COLUMNS = (
    _energy("plan_kwh", *PLAN_KWH.aliases, "電制時発電計画値"),
    replace(ACTUAL_KWH, aliases=(*ACTUAL_KWH.aliases, "実績発電量")),
    _energy(
        "limit_kwh",
        "work limit",
        "上限値",
        "発電上限",
        "発電上限値",
        "発電制約上限",
        "作業停止計画による発電上限",
    ),
    _energy("curtailment_kwh", "出力制御上限", "出力制御値"),
    _energy("revised_plan_kwh", "変更後発電計画", "変更後計画"),
    replace(_energy("ramp_plan_kwh", "再起動カーブ", "再起動カーブ計画値"), advisory=True),
    _energy("group_plan_kwh", "BG計画値", "発電BG計画値", "FIT発電電力想定量"),
    *_PRICES,
)


@dataclass(frozen=True)
class TripSlot:
    """Without `kwh`, the slot is left out."""

    start: datetime
    fault: bool
    place: str
    plan_kwh: Fraction | None = None
    """The plan at the trip, or a lower one made later, under any other curtailment's cap."""
    actual_kwh: Decimal | None = None
    limit_kwh: Decimal | None = None
    ramp_plan_kwh: Decimal | None = None
    kwh: Fraction | None = None
    formula: Formula = field(default_factory=lambda: Formula("0"))
    prices: Mapping[str, Decimal] = field(default_factory=dict)


def trip_slots(ledger: Ledger, contract: N1Contract, meter: Table) -> list[TripSlot]:
    kinds: dict[str, PriceKind] = {
        "supply_price": "imbalance",
        "market_price": "intraday_average",
        "intraday_low": "intraday_low",
        "area_price": "spot",
        # The TSO resells at the spot price. A retailer's cost weighs in the intraday market too.
        "avoided_cost": "spot" if contract.source_class.tso_buys else "avoided_cost",
    }
    sources = {
        name: SlotPrices(ledger, meter, name, getattr(contract, name), kinds.get(name, "spot"))
        for name in (column.name for column in _PRICES)
    }
    rows = {start: row for row, start in enumerate(meter.starts)}
    slots = []
    for start in slots_between(contract.tripped_at, contract.settled_until):
        slot = TripSlot(start, start < contract.work_begins_at, meter.source)
        if (row := rows.get(start)) is not None:
            prices = {
                name: price for name, source in sources.items() if (price := source.at(row)) is not None
            }
            if prices.get("market_percent", 0) > 100:
                raise InputError(
                    msg("{place}: a share cannot be over 100%.", place=meter.place(row, "market_percent"))
                )
            slot = _measured(contract, meter, row, replace(slot, place=meter.place(row), prices=prices))
        if slot.fault and contract.balancing_unit:
            slot = replace(slot, kwh=Fraction(), formula=Formula("0"))
        elif slot.kwh is None:
            reason = NO_ROW if row is None else lacks("plan_kwh" if slot.plan_kwh is None else "actual_kwh")
            ledger.leave_out(start, reason, slot.place)
        elif not contract.plan_revised:
            slot = replace(slot, kwh=Fraction(), formula=Formula("0"))
        slots.append(slot)
    return slots


def _measured(contract: N1Contract, meter: Table, row: int, slot: TripSlot) -> TripSlot:
    actual, limit = meter["actual_kwh"][row], None if slot.fault else meter["limit_kwh"][row]
    slot = replace(slot, actual_kwh=actual, limit_kwh=limit, ramp_plan_kwh=meter["ramp_plan_kwh"][row])
    if (own := meter["plan_kwh"][row]) is not None:
        plan, ceiling = Fraction(own), Formula("{}", own)
    elif contract.group and (shared := meter["group_plan_kwh"][row]) is not None:
        mine, total = contract.group.licensed_kw, contract.group.total_licensed_kw
        plan = Fraction(shared) * Fraction(mine) / Fraction(total)
        ceiling = Formula("{} × {} ÷ {}", shared, mine, total)
    else:
        return slot
    caps = [cap for name in ("revised_plan_kwh", "curtailment_kwh") if (cap := meter[name][row]) is not None]
    slot = replace(slot, plan_kwh=min([plan, *map(Fraction, caps)]))
    if actual is None:
        return slot
    if caps := caps if limit is None else [*caps, limit]:
        ceiling = Formula("min({}" + ", {}" * len(caps) + ")", ceiling, *caps)
    # What a stopped plant draws from the grid is not energy that it would have sold.
    sent = max(actual, Decimal())
    lost = min([plan, *map(Fraction, caps)]) - Fraction(sent)
    formula = Formula("max(0, {} - {})" if lost < 0 else "{} - {}", ceiling, sent)
    return replace(slot, kwh=max(lost, Fraction()), formula=formula)
