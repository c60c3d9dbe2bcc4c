"""The terms of a 電源Ⅱ contract."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from groundwork.config import Instant, Settings
from groundwork.instants import show
from groundwork.messages import msg
from market.amounts import Amount, Positive
from market.settlement.clauses import BandPricedContract, Prices, in_order


class StartMode(Settings):
    """The price of a start after a stop of up to so many hours, or of any length."""

    within_hours: Positive | None = None
    v3: Amount


class Dengen2Prices(Prices):
    v4: Amount | None = None
    starts: tuple[StartMode, ...] = ()

    @field_validator("starts")
    @classmethod
    def _shortest_first(cls, modes: tuple[StartMode, ...]) -> tuple[StartMode, ...]:
        bounded = tuple(mode for mode in modes if mode.within_hours is not None)
        others = tuple(mode for mode in modes if mode.within_hours is None)
        if len(others) > 1:
            raise ValueError(msg("only one start mode can be without within_hours."))
        bounded = in_order(
            bounded,
            "within_hours",
            lambda hours: msg("two start modes have within_hours = {hours}.", hours=hours),
        )
        return bounded + others


class Stop(Settings):
    """The exact times of going off line (解列) and on line again (並列)."""

    off_line_at: Instant
    on_line_at: Instant
    planned: bool = False
    cause: Literal["n-1", "contractor"] | None = None
    """Neither has V3. The restart after an N-1 trip is paid in the trip's own settlement. With `contractor`,
    no order of the TSO made the start, or kept a planned one from being made."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.on_line_at <= self.off_line_at:
            raise ValueError(msg("on_line_at must be later than off_line_at."))
        if self.planned and self.cause == "n-1":
            raise ValueError(msg("an N-1 trip is not a planned stop."))
        return self


class Dengen2Contract(BandPricedContract):
    product: Literal["dengen-2"]
    prices: tuple[Dengen2Prices, ...] = Field(min_length=1)
    stopped_since: Instant | None = None
    planned_stopped_since: Instant | None = None
    stops: tuple[Stop, ...] = ()

    @model_validator(mode="after")
    def _fits_the_resource(self) -> Self:
        if self.resource == "generator" and self.rated_kw is None:
            raise ValueError(msg("rated_kw is required for a generator: V4 begins there."))
        if self.resource == "demand" and (self.stops or self.stopped_since or self.planned_stopped_since):
            raise ValueError(msg("only a generator has stops and starts."))
        for before, after in pairwise(sorted(self.stops, key=lambda stop: (stop.planned, stop.off_line_at))):
            if before.planned == after.planned and after.off_line_at < before.on_line_at:
                raise ValueError(msg("two [[stops]] overlap at {time}.", time=show(after.off_line_at)))
        return self

    @property
    def settles_every_slot(self) -> bool:
        return True
