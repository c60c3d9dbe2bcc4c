"""What a filing needs to know of each bid unit (応札単位) beyond its jobs."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from groundwork.config import Settings
from groundwork.messages import msg
from market.outage.plan import Source
from market.tables.units import tidy

Period = Literal["month", "first-half", "second-half"]


def _twelve(given: object) -> object:
    if not isinstance(given, list | tuple):
        return [given] * 12
    if len(given) != 12:
        raise ValueError(
            msg("give one value, or twelve from April to March; there are {count}.", count=len(given))
        )
    return given


_Monthly = BeforeValidator(_twelve)


def month_index(day: date) -> int:
    """Where a day's month is among twelve values from April to March."""
    return (day.month - 4) % 12


class BidUnit(Settings):
    name: str
    source: Source = "stable"
    assessed_kw: Annotated[tuple[Annotated[Decimal, Field(ge=0)], ...], _Monthly]
    """For pumped hydro, the managed capacity (管理容量)."""
    periods: Annotated[tuple[Period, ...], _Monthly] = ("month",) * 12
    """The days over which OCCTO has this area's months averaged."""
    machines: dict[str, Annotated[Decimal, Field(gt=0)]] = Field(default_factory=dict)
    """The installed kW of each machine (号機)."""
    hours: Annotated[tuple[int, ...], _Monthly] | None = None
    """How long pumped hydro can run (運転継続時間) with no job."""
    coefficients: dict[int, Annotated[tuple[Annotated[Decimal, Field(ge=0, le=1)], ...], _Monthly]] = Field(
        default_factory=dict
    )
    """The adjustment coefficient (調整係数) of pumped hydro, by hours of running."""

    @field_validator("name")
    @classmethod
    def _as_tables_give_it(cls, name: str) -> str:
        return tidy(name)

    @field_validator("machines")
    @classmethod
    def _named_as_tables_do(cls, machines: dict[str, Decimal]) -> dict[str, Decimal]:
        return {tidy(name): kw for name, kw in machines.items()}

    @model_validator(mode="after")
    def _pumped_only(self) -> Self:
        if (self.hours or self.coefficients) and self.source != "pumped":
            raise ValueError(msg('hours and coefficients are for source = "pumped".'))
        if unknown := sorted(set(self.hours or ()) - set(self.coefficients)):
            raise ValueError(msg("coefficients has no value for {hours} hours.", hours=unknown[0]))
        return self


class BidUnits(Settings):
    units: tuple[BidUnit, ...]

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        names = [unit.name for unit in self.units]
        if doubled := [name for name in names if names.count(name) > 1]:
            raise ValueError(msg("two units are named {name!r}.", name=doubled[0]))
        return self
