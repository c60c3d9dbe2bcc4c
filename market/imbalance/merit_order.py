"""The marginal balancing price (調整力の限界的なkWh価格), from the offers in merit order."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from groundwork.errors import InputError
from market.imbalance.curve import Curve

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
        f"{kwh:,f} kWh of balancing ran {direction}, but the merit order offers only {offered:,f}."
    )
