"""The operation costs (オペレーション費用) of a trip: replacement, FIT or FIP income, and restart."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from groundwork.messages import Message, msg, msg_in
from market.settlement.lines import Formula, Line, lacks
from market.settlement.n1.contract import N1Contract
from market.settlement.n1.restart import post_restart
from market.settlement.n1.slots import TripSlot, trip_slots
from market.settlement.period import month_of
from market.settlement.product import Charge
from market.settlement.statement import Ledger
from market.tables import Table

SETTLED_KWH = Charge("settled_kwh", msg("Settled energy"), "energy")
REPLACEMENT = Charge("replacement", msg("Replacement power"), headings=("代替電源調達費用",))
FIT = Charge("fit", msg("FIT income"), headings=("固定買取費用",))
PREMIUM = Charge("premium", msg("FIP premium"), headings=("プレミアム精算費用", "プレミアム精算額"))
RESTART = Charge("restart", msg_in("charge", "Restart"))

_PRICE_FLOOR = Decimal("0.01")
_FAULT = msg("Fault period.")
_WORK = msg("Work period.")
_BALANCING = msg("Fault period: none for a balancing unit.")
_UNPROVEN = msg("No purchase is proven: the intraday low.")
_AT_THE_FLOOR = msg("No premium at an area price of 0.01.")
_FLOORED = msg("The whole replacement cost is not below zero.")

Priced = tuple[Fraction, Formula, Message | None]
"""Yen per kWh, how it comes about, and a remark."""


class _MissingPriceError(Exception):
    def __init__(self, reason: Message) -> None:
        self.reason = reason


def post_charges(ledger: Ledger, contract: N1Contract, meter: Table) -> None:
    month, source = month_of(contract.tripped_at), contract.source_class
    rules: dict[str, Callable[[TripSlot], Priced]] = {}
    if own_cost := source.own_cost:
        rules["replacement"] = lambda slot: _replacement(slot, own_cost)
    if source.scheme:
        rules.update({"fit": _fit} if source.scheme == "fit" else {"premium": _premium})
    ledger.slots = slots = trip_slots(ledger, contract, meter)
    for slot in slots:
        if slot.kwh is not None:
            ledger.post(_energy_line(contract, slot, month))
        for charge, rule in rules.items():
            _post_priced(ledger, slot, month, charge, rule)
    ledger.quantities["settled_kwh"] = Fraction(sum(slot.kwh or 0 for slot in slots))
    if (replacement := ledger.sums[month, "replacement"]) < 0:
        ledger.post(Line("replacement", month, -replacement, Formula("0 - {}", replacement), remark=_FLOORED))
    post_restart(ledger, contract, meter, month)
    _note(ledger, contract, meter, slots, month)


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
    except _MissingPriceError as missing:
        ledger.leave_out(slot.start, missing.reason, slot.place)
        return
    formula = Formula("{} × {}", working, kwh)
    ledger.post(Line(charge, month, price * kwh, formula, slot.start, kwh=kwh, price=price, remark=remark))


def _price(slot: TripSlot, name: str) -> Fraction:
    if name not in slot.prices:
        raise _MissingPriceError(lacks(name))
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
        raise _MissingPriceError(lacks("market_percent"))
    if name == "intraday_low" and name not in slot.prices:
        raise _MissingPriceError(msg("there is no own_price, market_price or intraday_low"))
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


def _note(ledger: Ledger, contract: N1Contract, meter: Table, slots: Sequence[TripSlot], month: date) -> None:
    source = contract.source_class
    if count := len(set(meter.starts).difference(slot.start for slot in slots)):
        ledger.note(
            msg(
                "Rows before the trip or after the restart are not settled: the meter file has {count}.",
                count=count,
            ),
        )
    if not contract.plan_revised:
        ledger.note(
            msg(
                "A balancing unit that kept its plan has no settled energy: its balancing contract "
                "settles the difference from the plan. If it revised its plan and bought replacement "
                "power, remove plan_revised."
            ),
        )
    elif contract.balancing_unit:
        ledger.note(
            msg(
                "A balancing unit owes no penalty for the trip. Its work period is settled on the "
                "condition that it revised its plan and bought replacement power."
            ),
        )
    if source.tso_buys:
        ledger.note(
            msg(
                "The TSO pays FIT income and restart costs to the plant's owner, and any replacement "
                "cost to the holder of the generation contract."
            ),
        )
    if source.scheme == "fip" and month_of(slots[-1].start) != month and not meter.has("premium"):
        ledger.note(
            msg(
                "The trip runs into another month, but has one premium. Give each month's in a premium "
                "column."
            ),
            warning=True,
        )
    for key, scheme in (("fit_price", "fit"), ("premium", "fip")):
        if getattr(contract, key) is not None and source.scheme != scheme:
            ledger.note(
                msg("{key} is not used for a {source} plant.", key=key, source=contract.source),
                warning=True,
            )
    for charge in ("fit", "restart"):
        if ledger.sums[month, charge] < 0:
            ledger.note(
                msg(
                    "The {charge} total is negative. OCCTO sets a floor for the replacement cost only.",
                    charge=charge,
                ),
                warning=True,
            )
