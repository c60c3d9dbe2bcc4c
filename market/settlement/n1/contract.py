"""One N-1 trip of one plant: its times, its prices and its restart costs."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, model_validator

from groundwork.config import Instant, Settings
from groundwork.messages import Message, msg
from market.amounts import Amount, Positive, Signed
from market.settlement.clauses import BaseContract, PriceSource, Publication
from market.slots import SLOT, slot_of

_FAULT_SLOTS = 3
_LONGEST = timedelta(days=366)

Source = Literal["non-fit", "fit-1", "fit-2", "fit-3", "fit-1-retail", "fit-2-retail", "fip", "fip-bilateral"]


class SourceClass(NamedTuple):
    """A row of table 3-1."""

    name: Message
    own_cost: Literal["generation_price", "avoided_cost"] | None
    """What replacement power is compared with. None where the class bears no imbalance."""
    scheme: Literal["fit", "fip"] | None
    tso_buys: bool = False


SOURCE_CLASSES: dict[Source, SourceClass] = {
    "non-fit": SourceClass(msg("Neither FIT nor FIP"), "generation_price", None),
    "fit-1": SourceClass(msg("FIT bought by the TSO, special rule 1"), None, "fit", True),
    "fit-2": SourceClass(msg("FIT bought by the TSO, special rule 2"), "avoided_cost", "fit", True),
    "fit-3": SourceClass(msg("FIT bought by the TSO, special rule 3"), None, "fit", True),
    "fit-1-retail": SourceClass(msg("FIT bought by a retailer, special rule 1"), None, "fit"),
    "fit-2-retail": SourceClass(msg("FIT bought by a retailer, special rule 2"), "avoided_cost", "fit"),
    "fip": SourceClass(msg("FIP sold on the market"), "generation_price", "fip"),
    "fip-bilateral": SourceClass(msg("FIP sold bilaterally"), "generation_price", "fip"),
}


class Cost(Settings):
    """A row of form 1-3."""

    cost: Amount
    name: str | None = None
    basis: str | None = None
    """For fuel, the quantity used."""


class Fuel(Cost):
    use: Literal["start-up", "main"] | None = None


_SUM_OR_ITEMS = Discriminator(lambda value: "a list" if isinstance(value, list | tuple) else "a number")


class Restart(Settings):
    fuel: Annotated[
        Annotated[Amount, Tag("a number")] | Annotated[tuple[Fuel, ...], Tag("a list")],
        _SUM_OR_ITEMS,
    ] = ()
    sold_kwh: Amount | None = None
    sold_price: Amount | None = None
    other: Annotated[
        Annotated[Amount, Tag("a number")] | Annotated[tuple[Cost, ...], Tag("a list")],
        _SUM_OR_ITEMS,
    ] = ()

    @model_validator(mode="after")
    def _sales_have_a_price(self) -> Self:
        if self.sold_kwh and self.sold_price is None:
            raise ValueError(msg("sold_kwh needs sold_price."))
        return self

    @property
    def fuels(self) -> tuple[Fuel, ...]:
        return (Fuel(cost=self.fuel),) if isinstance(self.fuel, Decimal) else self.fuel

    @property
    def burns_fuel(self) -> bool:
        return any(fuel.cost for fuel in self.fuels)

    @property
    def others(self) -> tuple[Cost, ...]:
        return (Cost(cost=self.other),) if isinstance(self.other, Decimal) else self.other


class Group(Settings):
    """A plant without a plan takes its share, by licensed output (認可出力), of its balancing group's."""

    licensed_kw: Positive
    total_licensed_kw: Positive

    @model_validator(mode="after")
    def _a_share(self) -> Self:
        if self.licensed_kw > self.total_licensed_kw:
            raise ValueError(msg("licensed_kw must not be over total_licensed_kw, which includes it."))
        return self


class TripNotice(Settings):
    """What form 0 tells OCCTO. The plant's name is the contract's."""

    dated: date | None = None
    tso: str | None = None
    facility: str | None = None
    supply_point: str | None = None
    owner: str | None = None
    grid_code: str | None = None
    company_code: str | None = None
    contractor: str | None = None
    group_code: str | None = None
    group_name: str | None = None
    remarks: str | None = None
    contact: str | None = None
    email: str | None = None
    phone: str | None = None


class N1Contract(BaseContract):
    product: Literal["n-1"]
    source: Source
    balancing_unit: bool = False
    plan_revised: bool = True
    """Whether a balancing unit revised its plan and bought replacement power, without which its work period
    has no settled energy either."""
    tripped_at: Instant
    further_order_at: Instant | None = None
    restored_at: Instant | None = None
    ramp_started_at: Instant | None = None
    restarted_at: Instant
    work_ended_at: Instant | None = None
    """Where the plant could run freely, but stayed low without good reason."""
    generation_price: Signed | None = None
    fit_price: Amount | None = None
    premium: Amount | None = None
    own_price: Signed | None = None
    market_percent: Annotated[Amount, Field(le=100)] | None = None
    supply_price: PriceSource | None = None
    market_price: PriceSource | None = None
    intraday_low: PriceSource | None = None
    avoided_cost: PriceSource | None = None
    area_price: PriceSource | None = None
    restart: Restart = Field(default_factory=Restart)
    group: Group | None = None
    notice: TripNotice = Field(default_factory=TripNotice)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 2000 <= self.tripped_at.year < 2099:
            raise ValueError(msg("tripped_at is not in this century."))
        for name in ("further_order_at", "restored_at", "ramp_started_at", "restarted_at", "work_ended_at"):
            instant = getattr(self, name)
            if instant is not None and not timedelta() <= instant - self.tripped_at <= _LONGEST:
                raise ValueError(msg("{name} must be after tripped_at, and within a year of it.", name=name))
        if not (self.plan_revised or self.balancing_unit):
            raise ValueError(msg("plan_revised = false is for a contract with balancing_unit = true."))
        if self.group and self.source_class.own_cost:
            raise ValueError(
                msg(
                    "[group] is for FIT special rules 1 and 3. A {source} plant has its own plan.",
                    source=self.source,
                )
            )
        return self

    @property
    def source_class(self) -> SourceClass:
        return SOURCE_CLASSES[self.source]

    @property
    def work_begins_at(self) -> datetime:
        """The end of the fault period (故障期間)."""
        return slot_of(self.further_order_at or self.tripped_at) + _FAULT_SLOTS * SLOT

    @property
    def settled_until(self) -> datetime:
        return max(self.work_begins_at, min(self.restarted_at, self.work_ended_at or self.restarted_at))

    @property
    def published_prices(self) -> Mapping[str, Publication]:
        keys: dict[str, Publication] = {
            "supply_price": "imbalance",
            "area_price": "spot",
            "intraday_low": "intraday",
        }
        if self.source_class.own_cost == "avoided_cost":
            keys["avoided_cost"] = "spot"
        return keys
