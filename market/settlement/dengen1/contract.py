"""The terms of a 電源Ⅰ' contract."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from groundwork.config import Instant, Settings
from groundwork.messages import msg
from market.amounts import Amount, Positive
from market.calendar import DAY
from market.settlement.clauses import BandPricedContract, PriceSource, Publication
from market.slots import slot_at


def _day_or_time(value: Any) -> str:
    has_time = isinstance(value, datetime) or (isinstance(value, str) and ":" in value)
    return "a time" if has_time else "a day"


DayOrInstant = Annotated[
    Annotated[date, Field(lt=date(2100, 1, 1)), Tag("a day")] | Annotated[Instant, Tag("a time")],
    Discriminator(_day_or_time),
]


class Outage(Settings):
    """Whole days from one to another, both included, or the time from one instant up to another."""

    since: DayOrInstant = Field(alias="from")
    to: DayOrInstant | None = None
    available_kw: Amount = Decimal()
    """The partial capacity (一部供出電力) that the TSO agreed to."""
    cause: Literal["contractor", "force-majeure", "tso", "stop-order", "n-1"] = "contractor"
    """`stop-order` is the TSO's too: from its order to stop until the plant is back."""
    planned: bool = False
    """Planned work (計画停止). Otherwise it is trouble, whose first day can have a shortfall."""
    substitute_offered_at: Instant | None = None
    substitute_accepted: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.to is None and isinstance(self.since, datetime):
            raise ValueError(msg("an outage that begins at a time of day needs `to`."))
        if self.end <= self.start:
            raise ValueError(msg("`to` must not be before `from`."))
        if self.substitute_accepted and self.substitute_offered_at is None:
            raise ValueError(msg("an accepted substitute needs substitute_offered_at."))
        return self

    @property
    def start(self) -> datetime:
        return self.since if isinstance(self.since, datetime) else slot_at(self.since, 1)

    @property
    def end(self) -> datetime:
        last = self.to or self.since
        return last if isinstance(last, datetime) else slot_at(last + DAY, 1)


class Notice(Settings):
    """When a call, or a part of one, was ordered."""

    start: Instant
    end: Instant | None = None
    """By default, the contract's duration later."""
    ordered_at: Instant
    kw: Positive | None = None
    """For an order that was raised later: what it asked for then."""
    order: str | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError(msg("`end` must be later than `start`."))
        return self


class Dengen1PrimeContract(BandPricedContract):
    product: Literal["dengen-1-prime"]
    contract_kw: Positive
    capacity_price: Amount
    price_cap: Amount
    duration_hours: Annotated[Positive, Field(le=24)] = Decimal(2)
    imbalance_price: PriceSource | None = None
    calls: Annotated[int, Field(ge=0, le=10**6)] | None = None
    """The fiscal year's calls in the weekday hours, where the meter file does not hold them all."""
    earlier_calls: Annotated[int, Field(ge=0, le=10**6)] = 0
    """Those of them that came before the meter file's first."""
    call_limit: Annotated[int, Field(gt=0, le=10**6)] | None = None
    """発動可能回数."""
    notice_minutes: Annotated[int, Field(ge=0, le=24 * 60)] = 180
    notices: tuple[Notice, ...] = ()
    energy_under: Literal["dengen-2"] | None = None
    """The resource has that contract too, which settles all its energy."""
    season_months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field((7, 8, 9, 12, 1, 2), min_length=1)
    opens: time = time(9)
    closes: time = time(20)
    closed_days: tuple[date, ...] = ()
    outages: tuple[Outage, ...] = ()

    @field_validator("opens", "closes")
    @classmethod
    def _on_a_slot(cls, hour: time) -> time:
        if hour.tzinfo or hour.minute % 30 or hour.second or hour.microsecond:
            raise ValueError(msg("write a whole or half hour in JST, such as 09:00:00."))
        return hour

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.closes <= self.opens:
            raise ValueError(msg("closes must be later than opens."))
        if self.rated_kw is not None and self.contract_kw > self.rated_kw:
            raise ValueError(msg("contract_kw must not be over rated_kw."))
        if self.calls is not None and self.earlier_calls > self.calls:
            raise ValueError(msg("earlier_calls must not be over calls, which includes them."))
        return self

    @property
    def annual_fee(self) -> Fraction:
        return Fraction(self.capacity_price) * Fraction(self.contract_kw)

    @property
    def reserved_kw(self) -> Decimal:
        return self.contract_kw

    @property
    def published_prices(self) -> Mapping[str, Publication]:
        return {"imbalance_price": "imbalance"}

    def assessment_terms(self, resource: str | None = None) -> dict[str, Any]:
        return {"product": self.product, "capacity_kw": self.contract_kw}

    def with_outages(self, outages: Iterable[Mapping[str, object]]) -> Self:
        return self.model_copy(update={"outages": (*self.outages, *map(Outage.model_validate, outages))})
