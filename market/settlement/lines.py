"""What a statement is made of: lines, and the slots that could not be settled."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from groundwork.messages import Message, msg
from market.exact import Exact, decimal_text


class Formula:
    """A line's arithmetic. It becomes text only when somebody reads it, which most runs never do."""

    __slots__ = ("_figures", "_template")

    def __init__(self, template: str, *figures: "Exact | Formula") -> None:
        self._template, self._figures = template, figures

    def __str__(self) -> str:
        return self._template.format(*map(_figure_text, self._figures))


def _figure_text(figure: Exact | Formula) -> str:
    if isinstance(figure, Formula):
        return str(figure)
    text = decimal_text(figure)
    return f"({text})" if text[0] == "-" else text


class OutputBand(NamedTuple):
    from_kw: Decimal
    to_kw: Decimal | None


class EnergyRange(NamedTuple):
    from_kwh: Decimal
    to_kwh: Decimal | None


@dataclass(slots=True, unsafe_hash=True)
class Line:
    """Never changed once it is made. It is not frozen only because that takes three times as long to make."""

    charge: str
    month: date
    """The month whose invoice carries it."""
    amount: Fraction
    """Yen before tax and rounding. Positive is paid by the TSO."""
    formula: Formula
    start: datetime | None = None
    """The slot, where the line belongs to one."""
    kwh: Exact | None = None
    band: OutputBand | EnergyRange | None = None
    price: Exact | None = None
    plan_kwh: Exact | None = None
    actual_kwh: Exact | None = None
    remark: Message | None = None
    resource: str = ""
    article: str = ""
    """Of the product's rules, where they are numbered."""

    def of(self, resource: str, article: str) -> "Line":
        return replace(self, resource=resource, article=article)

    def as_data(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "month": f"{self.month.year}-{self.month.month:02}",
            "charge": self.charge,
            "plan_kwh": self.plan_kwh,
            "actual_kwh": self.actual_kwh,
            "kwh": self.kwh,
            "band": self.band and self.band._asdict(),
            "price": self.price,
            "amount": self.amount,
            "formula": str(self.formula),
            "remark": self.remark and str(self.remark),
        } | ({"resource": self.resource, "article": self.article} if self.article else {})


class LeftOut(NamedTuple):
    start: datetime
    reason: Message
    place: str
    """Where to fix it."""


NO_ROW = msg("the meter file has no row")


@cache
def lacks(name: str) -> Message:
    return msg("there is no {name}", name=name)
