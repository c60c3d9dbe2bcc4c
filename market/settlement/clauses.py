"""The parts that several kinds of contract share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from groundwork.config import Settings
from groundwork.flows import ResourceKind
from groundwork.messages import Message, msg
from market.amounts import Amount, Positive, Share, Signed
from market.assessment.products import OpenTerms
from market.balancing.awards import Award
from market.capability import Capability
from market.exact import decimal_text
from market.prices import PriceFile

_HIGHEST_BUSINESS_RATE = Decimal("0.2")


def _shape_of(value: Any) -> str:
    """Tells the members of a union apart, so that an error speaks of the one that the user meant."""
    if isinstance(value, list | tuple):
        return "a list"
    return "a table" if isinstance(value, Mapping | Settings) else "a number"


PriceSource = Annotated[
    Annotated[Signed, Tag("a number")]
    | Annotated[PriceFile, Tag("a table")]
    | Annotated[tuple[PriceFile, ...], Tag("a list")],
    Discriminator(_shape_of),
]
"""One price for every slot, or the files that give each its own."""

Publication = Literal["imbalance", "spot", "intraday"]


class Tax(Settings):
    business_rate: Share | None = None
    """Only a contractor that is taxed on revenue (収入金課税) has one."""
    tso_business_rate: Share | None = None
    consumption_rate: Share | None = None

    @field_validator("business_rate", "tso_business_rate")
    @classmethod
    def _not_a_percentage(cls, rate: Decimal | None) -> Decimal | None:
        # These rates are about 1%, so one typed as a percentage can still be under 1.
        if rate is not None and rate >= _HIGHEST_BUSINESS_RATE:
            raise ValueError(
                msg(
                    "{rate} would be {percent}%. Write {rate}% as {share}.",
                    rate=rate,
                    percent=decimal_text(rate * 100),
                    share=rate / 100,
                )
            )
        return rate


class BaseContract(Settings):
    product: str
    name: str | None = None
    tax: Tax = Field(default_factory=Tax)

    @property
    def resource_kind(self) -> ResourceKind | None:
        """None if the contract is not for a resource that takes orders."""
        return None

    @property
    def reserved_kw(self) -> Decimal | None:
        """The capacity that the resource keeps ready for calls, if the contract pays for any."""
        return None

    @property
    def settles_every_slot(self) -> bool:
        """Whether any difference from the plan is settled under this contract, with a command or without."""
        return False

    @property
    def published_prices(self) -> Mapping[str, Publication]:
        """The keys that the command line may fill from published files, and which files each takes."""
        return {}

    def assessment_terms(self, resource: str | None = None) -> dict[str, Any]:
        """The keys of an assessment that follow from the contract. Empty if its product has none."""
        return {}

    def with_awards(self, awards: Sequence[Award]) -> Self:
        """As the contract of one resource of a scenario, which has these awards."""
        if awards:
            raise ValueError(msg('awards go with a contract of product = "balancing".'))
        return self

    def with_journal(self, journal: Path, ordered_at: Mapping[datetime, datetime]) -> Self:
        """With what only a journal can tell it. `ordered_at` is by each order's start."""
        return self

    def capability(self, resource: str | None = None) -> Capability:
        """What it says of its resource's size."""
        return OpenTerms.model_validate(self.assessment_terms(resource)).capability

    def with_outages(self, outages: Iterable[Mapping[str, object]]) -> Self:
        """With more `[[outages]]` tables. A contract that reserves no capacity has no use for them."""
        return self


class Band(Settings):
    """An output band (出力帯), up to the next band."""

    from_kw: Amount
    v1: Amount
    v2: Signed | None = None

    @field_validator("v2")
    @classmethod
    def _written_positive(cls, v2: Decimal | None) -> Decimal | None:
        if v2 is not None and v2 < 0:
            raise ValueError(
                msg(
                    "write V2 without its minus, as {v2}: it is paid back to the TSO in any case.",
                    v2=-v2,
                )
            )
        return v2


class Prices(Settings):
    """The prices (申出単価) that hold from a day until the next table's."""

    since: date = Field(alias="from")
    bands: tuple[Band, ...] = Field(min_length=1)

    @field_validator("bands")
    @classmethod
    def _rising(cls, bands: tuple[Band, ...]) -> tuple[Band, ...]:
        return in_order(bands, "from_kw", lambda kw: msg("two bands have from_kw = {kw}.", kw=kw))


class BandPricedContract(BaseContract):
    """One resource, whose energy is priced by output band."""

    resource: Literal["generator", "demand"]
    rated_kw: Positive | None = None
    loss_rate: Share | None = None
    prices: tuple[Prices, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _prices_fit(self) -> Self:
        tables = in_order(
            self.prices, "since", lambda day: msg("two [[prices]] tables have from = {day}.", day=day)
        )
        for prices in tables:
            top = prices.bands[-1].from_kw
            if self.resource == "generator" and self.rated_kw is not None and top >= self.rated_kw:
                raise ValueError(
                    msg(
                        "prices from {since}: the band from {top} kW is not under rated_kw.",
                        since=prices.since,
                        top=top,
                    )
                )
        return self

    @property
    def resource_kind(self) -> ResourceKind:
        return self.resource

    def capability(self, resource: str | None = None) -> Capability:
        if self.resource == "generator":
            return Capability(self.rated_kw, offered_kw=self.reserved_kw or Decimal(0))
        return Capability(offered_kw=self.rated_kw or self.reserved_kw or Decimal(0), is_load=True)

    @property
    def metered_share(self) -> Decimal:
        """How much of a delivered kWh the meter sees: demand's is measured after the network's losses."""
        return 1 - (self.loss_rate or Decimal()) if self.resource == "demand" else Decimal(1)


S = TypeVar("S", bound=Settings)


def in_order(items: tuple[S, ...], key: str, duplicate: Callable[[object], Message]) -> tuple[S, ...]:
    """Sorted by an attribute that no two may share."""
    ordered = tuple(sorted(items, key=lambda item: getattr(item, key)))
    for before, after in pairwise(ordered):
        if getattr(before, key) == getattr(after, key):
            raise ValueError(duplicate(getattr(after, key)))
    return ordered
