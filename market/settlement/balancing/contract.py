"""A member's contract in the balancing market: its resources, their prices, and any rules of its own."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from groundwork.config import Instant, NearbyPath, Settings
from groundwork.flows import ResourceKind
from groundwork.instants import show
from groundwork.messages import msg
from market.amounts import Amount, Share, Signed
from market.balancing.awards import Award
from market.balancing.rules import Caps, TradingFee
from market.balancing.terms import Kind, ResourceTerms
from market.settlement.clauses import BaseContract, in_order


class EnergyBand(Settings):
    """Of a single generator's or a battery's kWh in a slot, or of a list's adjustment."""

    from_kwh: Signed
    v1: Amount
    v2: Amount | None = None


class EnergyPrices(Settings):
    since: Instant = Field(alias="from")
    """A day, or the slot from which prices were changed."""
    bands: tuple[EnergyBand, ...] = Field(min_length=1, max_length=20)

    @field_validator("since", mode="before")
    @classmethod
    def _from_midnight(cls, given: Any) -> Any:
        return datetime.combine(given, time()) if type(given) is date else given

    @field_validator("bands")
    @classmethod
    def _in_order(cls, bands: tuple[EnergyBand, ...]) -> tuple[EnergyBand, ...]:
        return in_order(bands, "from_kwh", lambda kwh: msg("two bands have from_kwh = {kwh}.", kwh=kwh))


class Span(Settings):
    since: Instant = Field(alias="from")
    to: Instant

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.to <= self.since:
            raise ValueError(msg("to must be after from."))
        return self


class ResourceKeys(ResourceTerms):
    resource: Kind | None = None
    loss_rate: Share | None = None
    prices: tuple[EnergyPrices, ...] = ()
    awards: tuple[Award, ...] = ()
    faults: tuple[Span, ...] = ()
    """From each trip to its recovery, or while the TSO finds that the resource cannot adjust."""
    capacity_tests: tuple[Span, ...] = ()
    """The capacity market's effectiveness tests (実効性テスト)."""
    log: NearbyPath | None = None
    """A log or a journal, from which assessment Ⅱ is made."""
    sites_file: NearbyPath | None = None
    """The load of each site of a list, in place of one meter."""
    site_loss_rates: dict[str, Share] = Field(default_factory=dict)

    @field_validator("prices")
    @classmethod
    def _in_order(cls, prices: tuple[EnergyPrices, ...]) -> tuple[EnergyPrices, ...]:
        return in_order(prices, "since", lambda day: msg("two [[prices]] tables have from = {day}.", day=day))

    @property
    def kind(self) -> Kind:
        assert self.resource is not None
        return self.resource

    @property
    def metered_share(self) -> Decimal:
        return 1 - (self.loss_rate or Decimal(0))

    def assessment_keys(self) -> dict[str, Any]:
        """What `shirei assess` takes from it."""
        keys = {key: getattr(self, key) for key in self.model_fields_set & ResourceTerms.model_fields.keys()}
        return (
            keys
            | {"kind": self.resource, "loss_rate": self.loss_rate}
            | ({"awards": self.awards} if self.awards else {})
        )


class MemberResource(ResourceKeys):
    name: str


class BalancingContract(BaseContract, ResourceKeys):
    """Its own keys are those of its one resource, or the defaults of its `[[resources]]`."""

    product: Literal["balancing"]
    resources: tuple[MemberResource, ...] = ()
    awards_file: NearbyPath | None = None
    caps: tuple[Caps, ...] = ()
    trading_fees: tuple[TradingFee, ...] = ()
    """With `caps`, added to the dated rules that are built in."""

    @model_validator(mode="after")
    def _describes_each_resource(self) -> Self:
        in_order(self.resources, "name", lambda name: msg("two resources are named {name}.", name=name))
        if self.resources and (self.awards or self.sites_file):
            raise ValueError(msg("with [[resources]], awards and sites_file belong to one of them."))
        for name in [each.name for each in self.resources] or [""]:
            keys = self.keys_of(name)
            assert keys is not None
            if keys.resource is None:
                raise ValueError(
                    msg("resource is required: generator, generator-list, demand, mixed or battery.")
                )
            if keys.sites_file and keys.resource not in ("demand", "mixed"):
                raise ValueError(msg("sites_file is for a list of loads: demand or mixed."))
            for award in keys.awards:
                if award.award_price is None and award.substitute_for is None:
                    raise ValueError(
                        msg("the award of {slot} needs its award_price.", slot=show(award.start))
                    )
        return self

    def keys_of(self, name: str) -> ResourceKeys | None:
        """None for a name that the contract's list of resources lacks."""
        if not self.resources:
            return self
        if (own := next((each for each in self.resources if each.name == name), None)) is None:
            return None
        inherited = self.model_fields_set & ResourceKeys.model_fields.keys() - own.model_fields_set
        return own.model_copy(update={key: getattr(self, key) for key in inherited})

    @property
    def resource_kind(self) -> ResourceKind:
        return "demand" if self.resource == "demand" else "generator"

    @property
    def settles_every_slot(self) -> bool:
        return self.spare_capacity != "none"

    def with_awards(self, awards: Sequence[Award]) -> Self:
        if self.resources or self.awards_file or self.log or self.sites_file:
            raise ValueError(
                msg("in a scenario, a contract has no resources, awards_file, log or sites_file.")
            )
        keys = {key: getattr(self, key) for key in self.model_fields_set}
        if not (awarded := self.model_validate(keys | {"awards": (*self.awards, *awards)})).awards:
            raise ValueError(msg("a balancing contract needs the resource's awards."))
        if self.resource not in ("demand", "mixed") and any(
            each.upper_limit_kw is None for each in awarded.awards
        ):
            raise ValueError(
                msg("each award needs the upper_limit_kw (発電上限) that was filed for its slots.")
            )
        return awarded

    def with_journal(self, journal: Path, ordered_at: Mapping[datetime, datetime]) -> Self:
        return self.model_copy(update={"log": journal})

    def assessment_terms(self, resource: str | None = None) -> dict[str, Any]:
        keys = self.keys_of(resource or "") or (
            self.keys_of(self.resources[0].name) if len(self.resources) == 1 else None
        )
        return (keys or self).assessment_keys()
