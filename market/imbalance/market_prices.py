"""The two places where the method turns to the wholesale market: P補正, and a blackout."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from groundwork.errors import InputError
from market.calendar import DAY
from market.slots import name_slots, slot_at, slot_number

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
                f"the market-price correction has trades by {len(prices)} parties of 5, so it needs "
                "market_price, or the area price: an area_price column, or --spot."
            )
        prices += [area_price] * (_TRADES - len(prices))
    return Fraction(sum(prices)) / _TRADES


def blackout_price(slot: datetime, began: date, spot: Mapping[datetime, Decimal]) -> Fraction:
    """On the first day, the slot's own spot price. After that, its mean over the week before."""
    days = [began] if slot.date() == began else [began - back * DAY for back in range(1, _WEEK + 1)]
    slots = [slot_at(day, slot_number(slot)) for day in days]
    if missing := [each for each in slots if each not in spot]:
        raise InputError(f"the blackout price needs spot prices (--spot) for {name_slots(missing, _WEEK)}.")
    return Fraction(sum(spot[each] for each in slots)) / len(slots)
