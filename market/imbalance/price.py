"""A slot's imbalance price and the rule that set it: merit order, index, wholesale market or blackout."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from groundwork.errors import InputError
from groundwork.messages import msg
from market.calendar import DAY
from market.imbalance.curve import Curve
from market.slots import name_slots, slot_at, slot_number

OfferKind = Literal["balancing", "dengen_1_prime", "use_restriction", "rolling_blackout"]


@dataclass(frozen=True)
class Offer:
    direction: Literal["up", "down"]
    kwh: Decimal
    price: Decimal | None
    """None for the two measures whose price the method fixes."""
    kind: OfferKind = "balancing"
    name: str | None = None

    def price_under(self, curve: Curve) -> Decimal:
        if self.kind == "use_restriction":
            return curve.use_restriction_price
        if self.kind == "rolling_blackout":
            return curve.c
        assert self.price is not None
        return self.price


def marginal_offer(offers: Iterable[Offer], short: bool, kwh: Decimal, curve: Curve) -> Offer:
    """The offer that one more kWh of imbalance would call on: the cheapest up first, the dearest down."""
    direction = "up" if short else "down"
    stack = [offer for offer in offers if offer.direction == direction and offer.kwh]
    stack.sort(key=lambda offer: offer.price_under(curve), reverse=not short)
    offered = Decimal()
    for offer in stack:
        offered += offer.kwh
        if offered > kwh:
            return offer
    if stack and offered == kwh:
        return stack[-1]
    raise InputError(
        msg(
            "{kwh:,f} kWh of balancing ran up, but the merit order offers only {offered:,f}.",
            kwh=kwh,
            offered=offered,
        )
        if short
        else msg(
            "{kwh:,f} kWh of balancing ran down, but the merit order offers only {offered:,f}.",
            kwh=kwh,
            offered=offered,
        )
    )


# A reservoir is taken to be emptied over the evening peak.
_PEAK_HOURS = 3


def counted_kw(plant: Mapping[str, Any]) -> Fraction:
    """What one row of a supply table adds to the supply."""

    def needed(name: str) -> Fraction:
        if plant[name] is None:
            raise InputError(msg("a plant of kind {kind} needs {name}.", kind=plant["kind"], name=name))
        return Fraction(plant[name])

    match plant["kind"]:
        case "balancing_thermal":
            return needed("max_kw") if needed("online") else Fraction()
        case "balancing_hydro":
            return min(needed("max_kw"), needed("stored_kwh") / _PEAK_HOURS + Fraction(plant["plan_kw"] or 0))
        case "non_balancing":
            return needed("plan_kw")
        case "solar_wind":
            return needed("forecast_kw")
    return Fraction()  # emergency generation: the index shows how things would stand without it


def index_percent(supply_kw: Fraction, demand_kw: Decimal) -> Fraction:
    return (supply_kw / Fraction(demand_kw) - 1) * 100


_TRADES = 5
_WEEK = 7


@dataclass(frozen=True)
class Trade:
    """In the intraday market (時間前市場)."""

    traded_at: datetime
    party: str
    price: Decimal


def market_price(trades: Iterable[Trade], area_price: Decimal | None) -> Fraction:
    """P: the mean of the last trades of five different parties, with the area price for each that lacks."""
    latest: dict[str, Decimal] = {}
    # Of trades at the same instant the higher price counts as the later, so that row order is of no account.
    for trade in sorted(trades, key=lambda trade: (trade.traded_at, trade.price), reverse=True):
        latest.setdefault(trade.party, trade.price)
    prices = list(latest.values())[:_TRADES]
    if len(prices) < _TRADES:
        if area_price is None:
            raise InputError(
                msg(
                    "the market-price correction has trades by {count} parties of 5, so it needs "
                    "market_price, or the area price: an area_price column, or --spot.",
                    count=len(prices),
                )
            )
        prices += [area_price] * (_TRADES - len(prices))
    return Fraction(sum(prices)) / _TRADES


def blackout_price(slot: datetime, began: date, spot: Mapping[datetime, Decimal]) -> Fraction:
    """On the first day, the slot's own spot price. After that, its mean over the week before."""
    days = [began] if slot.date() == began else [began - back * DAY for back in range(1, _WEEK + 1)]
    slots = [slot_at(day, slot_number(slot)) for day in days]
    if missing := [each for each in slots if each not in spot]:
        raise InputError(
            msg(
                "the blackout price needs spot prices (--spot) for {slots}.",
                slots=name_slots(missing, _WEEK),
            )
        )
    return Fraction(sum(spot[each] for each in slots)) / len(slots)


Rule = Literal[
    "marginal",
    "dengen_1_prime",
    "use_restriction",
    "rolling_blackout",
    "market_price",
    "scarcity",
    "curtailment",
    "class_3_curtailment",
    "blackout_day",
    "blackout_week",
]


@dataclass(frozen=True)
class Conditions:
    """What is known of one slot. The names are those of the columns of its table."""

    start: datetime
    system: Literal["short", "long"] | None = None
    marginal_price: Decimal | None = None
    balancing_kwh: Decimal | None = None
    index_percent: Decimal | None = None
    supply_kw: Decimal | None = None
    demand_kw: Decimal | None = None
    emergency_kw: Decimal | None = None
    dengen_1_prime_price: Decimal | None = None
    use_restriction: bool | None = None
    rolling_blackout: bool | None = None
    curtailed: bool | None = None
    class_3_price: Decimal | None = None
    market_price: Decimal | None = None
    area_price: Decimal | None = None
    blackout_began: date | None = None
    counted_supply_kw: Fraction | None = None
    offers: Sequence[Offer] = ()
    trades: Sequence[Trade] = ()
    spot: Mapping[datetime, Decimal] = field(default_factory=dict)


@dataclass(frozen=True)
class SlotPrice:
    """In yen per kWh. The figures that a rule made needless are None."""

    start: datetime
    price: Fraction
    """For a shortage (不足インバランス)."""
    rule: Rule
    surplus_price: Fraction
    """For a surplus (余剰インバランス). Only the market-price correction makes the two differ."""
    surplus_rule: Rule
    curve: Curve
    system: Literal["short", "long"] | None = None
    marginal_price: Fraction | None = None
    marginal_offer: str | None = None
    index_percent: Fraction | None = None
    scarcity_price: Fraction | None = None
    market_price: Fraction | None = None


def price_slot(slot: Conditions, curve: Curve, *, market_correction: bool = False) -> SlotPrice:
    if curve.d > curve.c:
        raise InputError(msg("D ({d}) cannot be above C ({c}).", d=curve.d, c=curve.c))
    if slot.blackout_began:
        price = blackout_price(slot.start, slot.blackout_began, slot.spot)
        rule: Rule = "blackout_day" if slot.start.date() == slot.blackout_began else "blackout_week"
        return SlotPrice(slot.start, price, rule, price, rule, curve)
    system = _system(slot)
    if system == "long" and (slot.curtailed or slot.class_3_price is not None):
        price = Fraction(0 if slot.curtailed else slot.class_3_price or 0)
        rule = "curtailment" if slot.curtailed else "class_3_curtailment"
        return SlotPrice(slot.start, price, rule, price, rule, curve, system)

    offer = _marginal(slot, system == "short", curve)
    marginal = Fraction(offer.price_under(curve))
    rule = "marginal" if offer.kind == "balancing" else offer.kind
    shortage: tuple[Fraction, Rule] = (marginal, rule)
    surplus = shortage
    market = _market_price(slot) if market_correction else None
    if market is not None and system == "short" and market > marginal:
        shortage = (market, "market_price")
    if market is not None and system == "long" and market < marginal:
        surplus = (market, "market_price")
    index = _index(slot)
    scarcity = curve.price(index)
    shortage, surplus = (
        (scarcity, "scarcity") if scarcity > side[0] else side for side in (shortage, surplus)
    )
    return SlotPrice(
        slot.start, *shortage, *surplus, curve, system, marginal, offer.name, index, scarcity, market
    )


def _system(slot: Conditions) -> Literal["short", "long"]:
    if slot.system == "short" and (slot.balancing_kwh or 0) < 0:
        raise InputError(msg("the system is short, but balancing_kwh is downward (negative)."))
    if slot.system:
        return slot.system
    if not slot.balancing_kwh:
        raise InputError(msg("give system (short or long), or balancing_kwh with its sign."))
    return "short" if slot.balancing_kwh > 0 else "long"


def _marginal(slot: Conditions, short: bool, curve: Curve) -> Offer:
    if slot.marginal_price is not None:
        ordinary = Offer("up" if short else "down", Decimal(), slot.marginal_price)
    elif slot.balancing_kwh is not None and slot.offers:
        ordinary = marginal_offer(slot.offers, short, abs(slot.balancing_kwh), curve)
    else:
        raise InputError(msg("give marginal_price, or balancing_kwh and this slot's offers (--merit-order)."))
    taken: dict[OfferKind, bool | None] = {
        "dengen_1_prime": slot.dengen_1_prime_price is not None,
        "use_restriction": slot.use_restriction,
        "rolling_blackout": slot.rolling_blackout,
    }
    # A measure that was taken did run, so the margin is no cheaper than it.
    measures = [
        Offer("up", Decimal(), slot.dengen_1_prime_price, kind) for kind in taken if short and taken[kind]
    ]
    return max([ordinary, *measures], key=lambda offer: offer.price_under(curve))


def _index(slot: Conditions) -> Fraction:
    emergency = Fraction(slot.emergency_kw or 0)
    if slot.index_percent is not None and not emergency:
        return Fraction(slot.index_percent)
    if slot.demand_kw:
        if slot.index_percent is not None:
            return Fraction(slot.index_percent) - emergency / Fraction(slot.demand_kw) * 100
        if slot.supply_kw is not None:
            return index_percent(Fraction(slot.supply_kw) - emergency, slot.demand_kw)
        if slot.counted_supply_kw is not None:
            return index_percent(slot.counted_supply_kw, slot.demand_kw)
    elif slot.index_percent is not None:
        raise InputError(msg("emergency_kw needs a demand_kw above zero, to be taken out of the index."))
    raise InputError(
        msg("give index_percent, or a demand_kw above zero with supply_kw or its plants (--supply).")
    )


def _market_price(slot: Conditions) -> Fraction:
    if slot.market_price is not None:
        return Fraction(slot.market_price)
    return market_price(
        slot.trades, slot.spot.get(slot.start) if slot.area_price is None else slot.area_price
    )
