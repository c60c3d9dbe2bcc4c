"""A 発動指令電源 contract."""

import math
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from groundwork.config import Instant, Settings
from groundwork.flows import ResourceKind
from groundwork.messages import msg
from market.amounts import Amount, Positive, Share
from market.settlement.clauses import BaseContract
from market.slots import slot_of

LEAST_KW = 1000


class Notice(Settings):
    start: Instant
    ordered_at: Instant


class HatsudoContract(BaseContract):
    product: Literal["hatsudo-shirei"]
    resource: ResourceKind
    loss_rate: Share | None = None
    contract_kw: Positive | None = None
    bid_kw: Positive | None = None
    adjustment_factor: Positive = Field(default=Decimal(1), le=1)
    """調整係数, by which `bid_kw` becomes the contract's kW."""
    capacity_price: Amount
    """Yen per kW for the year."""
    assessed_kw: Positive | None = None
    """アセスメント対象容量."""
    earlier_calls: int = Field(default=0, ge=0, le=366)
    earlier_penalty: Amount = Decimal(0)
    """With `earlier_calls`, what the fiscal year had before the meter file begins."""
    notices: tuple[Notice, ...] = ()
    """When calls were ordered, where the meter file has no column ordered_at."""
    effectiveness_test: bool = False
    """The calls of the meter file are its 実効性テスト, two fiscal years before delivery."""
    exit_percent: Literal[5, 10] = 5
    """Of the yearly amount, for capacity that leaves the contract: 10 after the confirmation period."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.contract_kw is None) == (self.bid_kw is None):
            raise ValueError(msg("give either contract_kw, or bid_kw with its adjustment_factor."))
        if self.kw < LEAST_KW:
            raise ValueError(msg("a contract is of 1,000 kW or more, not {kw:,f}.", kw=self.kw))
        return self

    @property
    def kw(self) -> Decimal:
        return self.contract_kw or Decimal(math.trunc((self.bid_kw or 0) * self.adjustment_factor))

    @property
    def owed_kw(self) -> Decimal:
        return self.assessed_kw or self.kw

    @property
    def yearly_yen(self) -> int:
        return math.trunc(Fraction(self.capacity_price) * Fraction(self.kw))

    @property
    def ordered_at(self) -> dict[datetime, datetime]:
        """By the first slot of each call."""
        return {slot_of(each.start): each.ordered_at for each in self.notices}

    @property
    def resource_kind(self) -> ResourceKind:
        return self.resource

    def with_journal(self, journal: Path, ordered_at: Mapping[datetime, datetime]) -> Self:
        notices = (Notice(start=start, ordered_at=at) for start, at in ordered_at.items())
        return self.model_copy(update={"notices": (*notices, *self.notices)})

    def assessment_terms(self, resource: str | None = None) -> dict[str, Any]:
        keys = {"product": self.product, "capacity_kw": self.owed_kw, "loss_rate": self.loss_rate}
        return keys | {
            "kind": self.resource,
            "pretest": self.effectiveness_test,
            "earlier_calls": self.earlier_calls,
        }
