"""A slot's imbalance price, and the rule that set it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from groundwork.errors import InputError
from market.imbalance.curve import Curve
from market.imbalance.market_prices import Trade, blackout_price, market_price
from market.imbalance.merit_order import Offer, OfferKind, marginal_offer
from market.imbalance.supply import index_percent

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
        raise InputError(f"D ({curve.d}) cannot be above C ({curve.c}).")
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
        raise InputError("the system is short, but balancing_kwh is downward (negative).")
    if slot.system:
        return slot.system
    if not slot.balancing_kwh:
        raise InputError("give system (short or long), or balancing_kwh with its sign.")
    return "short" if slot.balancing_kwh > 0 else "long"


def _marginal(slot: Conditions, short: bool, curve: Curve) -> Offer:
    if slot.marginal_price is not None:
        ordinary = Offer("up" if short else "down", Decimal(), slot.marginal_price)
    elif slot.balancing_kwh is not None and slot.offers:
        ordinary = marginal_offer(slot.offers, short, abs(slot.balancing_kwh), curve)
    else:
        raise InputError("give marginal_price, or balancing_kwh and this slot's offers (--merit-order).")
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
        raise InputError("emergency_kw needs a demand_kw above zero, to be taken out of the index.")
    raise InputError("give index_percent, or a demand_kw above zero with supply_kw or its plants (--supply).")


def _market_price(slot: Conditions) -> Fraction:
    if slot.market_price is not None:
        return Fraction(slot.market_price)
    return market_price(
        slot.trades, slot.spot.get(slot.start) if slot.area_price is None else slot.area_price
    )
