"""What each TSO calls for. The published draft leaves these figures blank."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from groundwork.config import Settings
from groundwork.messages import msg
from market.amounts import Amount, Positive
from market.prices import area_name

Area = Annotated[str, AfterValidator(area_name)]
"""Held by its Japanese name, whichever way it was written."""


class Tender(Settings):
    tso: Area
    volume_kw: Positive
    price_points: Positive
    bonus_points: Amount
    capacity_price_cap: Amount | None = None
    other_areas: dict[Area, Positive] = Field(default_factory=dict)
    """The areas besides its own from which the TSO takes bids, with the largest bid from each in kW."""


class TenderTerms(Settings):
    fiscal_year: int = Field(ge=2000, le=2098)
    tenders: tuple[Tender, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        names = [tender.tso for tender in self.tenders]
        if doubled := [name for name in names if names.count(name) > 1]:
            raise ValueError(msg("two [[tenders]] tables are for {tso}.", tso=doubled[0]))
        return self
