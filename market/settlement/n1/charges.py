"""The operation costs (オペレーション費用) of a trip: replacement, FIT or FIP income, and restart."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from market.settlement.lines import Formula, Line, Words, lacks
from market.settlement.n1.contract import Cost, N1Contract
from market.settlement.n1.slots import TripSlot, trip_slots
from market.settlement.period import month_of
from market.settlement.statement import Ledger
from market.tables import Table

TOTALS = ("settled_kwh", "replacement", "fit", "premium", "restart")

_PRICE_FLOOR = Decimal("0.01")
_FAULT: Words = ("Fault period.", "故障期間。")
_WORK: Words = ("Work period.", "作業期間。")
_BALANCING: Words = ("Fault period: none for a balancing unit.", "故障期間: 調整電源のため対象外。")
_UNPROVEN: Words = ("No purchase is proven: the intraday low.", "調達の証明がないため時間前市場の安値。")
_AT_THE_FLOOR: Words = (
    "No premium at an area price of 0.01.",
    "エリアプライス 0.01 円のためプレミアムなし。",
)
_FLOORED: Words = (
    "The whole replacement cost is not below zero.",
    "代替電源調達費用の合計が負のため 0 円とします。",
)

Priced = tuple[Fraction, Formula, Words | None]
"""Yen per kWh, how it comes about, and a remark."""


class _Unknown(Exception):
    """A slot lacks the price of that name."""


def post(ledger: Ledger, contract: N1Contract, meter: Table) -> None:
    month, source = month_of(contract.tripped_at), contract.source_class
    rules: dict[str, Callable[[TripSlot], Priced]] = {}
    if own_cost := source.own_cost:
        rules["replacement"] = lambda slot: _replacement(slot, own_cost)
    if source.scheme:
        rules.update({"fit": _fit} if source.scheme == "fit" else {"premium": _premium})
    ledger.trip_slots = trip_slots(ledger, contract, meter)
    for slot in ledger.trip_slots:
        if slot.kwh is not None:
            ledger.post(_energy_line(contract, slot, month))
        for charge, rule in rules.items():
            _post_priced(ledger, slot, month, charge, rule)
    ledger.quantities["settled_kwh"] = Fraction(sum(slot.kwh or 0 for slot in ledger.trip_slots))
    if (replacement := ledger.sums[month, "replacement"]) < 0:
        ledger.post(Line("replacement", month, -replacement, Formula("0 - {}", replacement), remark=_FLOORED))
    for line in _restart_lines(contract, month):
        ledger.post(line)
    _note(ledger, contract, meter, month)


def _energy_line(contract: N1Contract, slot: TripSlot, month: date) -> Line:
    return Line(
        "settled_kwh",
        month,
        Fraction(),
        slot.formula,
        start=slot.start,
        kwh=slot.kwh,
        plan_kwh=slot.plan_kwh,
        actual_kwh=slot.actual_kwh,
        remark=(_BALANCING if contract.balancing_unit else _FAULT) if slot.fault else _WORK,
    )


def _post_priced(
    ledger: Ledger, slot: TripSlot, month: date, charge: str, rule: Callable[[TripSlot], Priced]
) -> None:
    if not (kwh := slot.kwh):
        return
    try:
        price, working, remark = rule(slot)
    except _Unknown as unknown:
        ledger.leave_out(slot.start, lacks(str(unknown)), slot.place)
        return
    formula = Formula("{} × {}", working, kwh)
    ledger.post(Line(charge, month, price * kwh, formula, slot.start, kwh=kwh, price=price, remark=remark))


def _price(slot: TripSlot, name: str) -> Fraction:
    if name not in slot.prices:
        raise _Unknown(name)
    return Fraction(slot.prices[name])


def market_share(slot: TripSlot) -> tuple[str, Decimal | None]:
    """For a work slot: which price is the market's, and its percentage, if that can be told."""
    own, market = "own_price" in slot.prices, "market_price" in slot.prices
    if not own and not market:
        return "intraday_low", Decimal(100)
    return "market_price", slot.prices.get(
        "market_percent", None if own and market else Decimal(100 * market)
    )


def _replacement(slot: TripSlot, own_cost: str) -> Priced:
    name, percent = ("supply_price", Decimal(100)) if slot.fault else market_share(slot)
    if percent is None:
        raise _Unknown("market_percent")
    if name == "intraday_low" and name not in slot.prices:
        raise _Unknown("own_price, market_price or intraday_low")
    if percent in (0, 100):
        price = _price(slot, name if percent else "own_price")
        working = Formula("{}", price)
    else:
        own, market, share = _price(slot, "own_price"), _price(slot, name), Fraction(percent) / 100
        price = own * (1 - share) + market * share
        working = Formula("{} × {} + {} × {}", own, 1 - share, market, share)
    cost = _price(slot, own_cost)
    return price - cost, Formula("({} - {})", working, cost), _UNPROVEN if name == "intraday_low" else None


def _fit(slot: TripSlot) -> Priced:
    tariff, cost = _price(slot, "fit_price"), _price(slot, "generation_price")
    return tariff - cost, Formula("({} - {})", tariff, cost), None


def _premium(slot: TripSlot) -> Priced:
    if _price(slot, "area_price") == _PRICE_FLOOR:
        return Fraction(), Formula("0"), _AT_THE_FLOOR
    premium = _price(slot, "premium")
    return premium, Formula("{}", premium), None


def _restart_lines(contract: N1Contract, month: date) -> Iterator[Line]:
    def cost_line(item: Cost, en: str, ja: str) -> Line:
        detail = "".join(f": {text}" for text in (item.name, item.basis) if text)
        return Line(
            "restart", month, Fraction(item.cost), Formula("{}", item.cost), remark=(en + detail, ja + detail)
        )

    restart = contract.restart
    yield from (cost_line(item, "Fuel", "燃料費") for item in restart.fuels)
    if (kwh := restart.sold_kwh) and (price := restart.sold_price) is not None:
        income, formula = Fraction(kwh) * Fraction(price), Formula("0 - {} × {}", kwh, price)
        remark = "Energy sold on the way up", "起動完了までの収入"
        yield Line("restart", month, -income, formula, kwh=kwh, price=price, remark=remark)
    yield from (cost_line(item, "Other", "その他") for item in restart.others)


def _note(ledger: Ledger, contract: N1Contract, meter: Table, month: date) -> None:
    source, slots = contract.source_class, ledger.trip_slots
    if outside := len(set(meter.starts).difference(slot.start for slot in slots)):
        ledger.note(
            f"Rows before the trip or after the restart are not settled: the meter file has {outside}.",
            f"電制前と再起動完了後の {outside} コマは精算の対象外です。",
        )
    if not contract.plan_revised:
        ledger.note(
            "A balancing unit that kept its plan has no settled energy: its balancing contract settles the "
            "difference from the plan. If it revised its plan and bought replacement power, remove "
            "plan_revised.",
            "発電計画を修正していない調整電源は、計画との差を調整力の契約で精算するため、精算対象電力量がありません。"
            "計画を修正して代替電源を調達した場合は plan_revised を削除してください。",
        )
    elif contract.balancing_unit:
        ledger.note(
            "A balancing unit owes no penalty for the trip. Its work period is settled on the condition "
            "that it revised its plan and bought replacement power.",
            "調整電源は電制によるペナルティの対象外です。作業期間の精算は、発電計画を修正して代替電源を調達したことが条件です。",
        )
    if source.tso_buys:
        ledger.note(
            "The TSO pays FIT income and restart costs to the plant's owner, and any replacement cost to the "
            "holder of the generation contract.",
            "固定買取費用と再起動費用は発電者に、代替電源調達費用は発電契約者に支払われます。",
        )
    if source.scheme == "fip" and month_of(slots[-1].start) != month and not meter.has("premium"):
        ledger.note(
            "The trip runs into another month, but has one premium. Give each month's in a premium column.",
            "精算期間が月をまたぎますが、プレミアム単価が 1 つです。premium 列で月ごとに指定してください。",
            warning=True,
        )
    if contract.restart.sold_kwh and not any(fuel.cost for fuel in contract.restart.fuels):
        ledger.note(
            "sold_kwh is deducted, but form 1-3 asks for it only where the restart burnt fuel.",
            "起動完了までの収入を控除していますが、様式1-3 では燃料費が生じる場合にのみ入力する項目です。",
            warning=True,
        )
    for key, scheme in (("fit_price", "fit"), ("premium", "fip")):
        if getattr(contract, key) is not None and source.scheme != scheme:
            ledger.note(
                f"{key} is not used for a {contract.source} plant.",
                f"{contract.source} の電源では {key} を使用しません。",
                warning=True,
            )
    for charge in ("fit", "restart"):
        if ledger.sums[month, charge] < 0:
            ledger.note(
                f"The {charge} total is negative. OCCTO sets a floor for the replacement cost only.",
                f"{charge} の合計が負です。ゼロを下限とする規定は代替電源調達費用のみです。",
                warning=True,
            )
