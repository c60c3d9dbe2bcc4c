"""The scarcity price (需給ひっ迫時補正インバランス料金) and its dated parameters."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from groundwork.config import Settings
from groundwork.errors import InputError
from groundwork.messages import msg


class Curve(Settings):
    """Straight lines through (b_percent, 0), (b_prime_percent, d) and (a_percent, c)."""

    since: date = Field(alias="from")
    c: Decimal = Field(ge=0)
    d: Decimal = Field(ge=0)
    a_percent: Decimal = Decimal(3)
    b_prime_percent: Decimal = Decimal(8)
    b_percent: Decimal = Decimal(10)
    use_restriction_price: Decimal = Decimal(100)
    confirmed: bool = True

    @model_validator(mode="after")
    def _rises_as_supply_falls(self) -> Self:
        if self.d > self.c:
            raise ValueError(msg("D ({d}) cannot be above C ({c}).", d=self.d, c=self.c))
        if not self.a_percent < self.b_prime_percent < self.b_percent:
            raise ValueError(msg("a_percent, b_prime_percent and b_percent must rise in that order."))
        return self

    @property
    def corners(self) -> list[tuple[Decimal, Decimal]]:
        return [(self.a_percent, self.c), (self.b_prime_percent, self.d), (self.b_percent, Decimal())]

    def price(self, index_percent: Fraction) -> Fraction:
        corners = [(Fraction(percent), Fraction(price)) for percent, price in self.corners]
        for (left, high), (right, low) in pairwise(corners):
            if index_percent <= right:
                return high + (low - high) * max(index_percent - left, Fraction()) / (right - left)
        return Fraction()


class Parameters(Settings):
    """A user's file of `[[curves]]`. Each holds from its date until the next."""

    curves: tuple[Curve, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _one_curve_a_date(self) -> Self:
        if len({curve.since for curve in self.curves}) < len(self.curves):
            raise ValueError(msg("two curves have the same `from` date."))
        return self

    def on(self, day: date) -> Curve:
        if started := [curve for curve in self.curves if curve.since <= day]:
            return max(started, key=lambda curve: curve.since)
        first = min(curve.since for curve in self.curves)
        raise InputError(
            msg(
                "C and D are not known for {day}: they start on {first}. Give both --c and --d.",
                day=day,
                first=first,
            )
        )

    def overridden(self, c: Decimal | int | None, d: Decimal | int | None) -> "Parameters":
        """With C, D or both fixed for every date. With both, earlier dates are covered too."""
        given = {name: Decimal(str(value)) for name, value in (("c", c), ("d", d)) if value is not None}
        if not all(value.is_finite() and value >= 0 for value in given.values()):
            raise InputError(msg("C and D are prices of zero or more."))
        curves = sorted(self.curves, key=lambda curve: curve.since)
        if len(given) == 2:
            curves[0] = curves[0].model_copy(update={"since": date.min})
        update = given | {"confirmed": True} if len(given) == 2 else given
        return Parameters.model_construct(curves=tuple(curve.model_copy(update=update) for curve in curves))


# The method's own document plans C = 600 from April 2024. The last two rows follow press reports instead.
DEFAULT_PARAMETERS = Parameters.model_validate(
    {
        "curves": [
            {"from": date(2022, 4, 1), "c": 200, "d": 45},
            {"from": date(2024, 4, 1), "c": 200, "d": 45, "confirmed": False},
            {"from": date(2026, 10, 1), "c": 300, "d": 50, "confirmed": False},
        ]
    }
)
