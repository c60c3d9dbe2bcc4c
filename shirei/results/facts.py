"""What a scenario tells the journal, so that its results can be computed from the journal alone."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, Self

from pydantic import AwareDatetime

from gateway.journal import Fact
from market.baseline import BaselineRules
from market.slots import SLOT, slot_of, slots_between


class ScenarioBegan(Fact):
    kind = "scenario_began"
    title: str
    start: AwareDatetime
    end: AwareDatetime
    virtual: bool
    seed: int


class StepFailed(Fact):
    """A scripted step was refused, or did not end as the scenario expects."""

    kind = "step_failed"
    step: str
    reason: str

    def describe(self) -> tuple[str, str]:
        return f"Failed: {self.step}: {self.reason}", f"失敗: {self.step}: {self.reason}"


class Declared(Fact):
    """What a resource is, and how its baseline is found."""

    kind = "declared"
    quantity: Literal["load", "output"]
    emulated: bool
    baseline: BaselineRules = BaselineRules()
    dr_days: tuple[date, ...] = ()


class Contracted(Fact):
    kind = "contracted"
    contract: dict[str, Any]
    """The keys of a contract file, with numbers and times as text."""


class SlotSeries(Fact):
    start: AwareDatetime
    kwh: tuple[Decimal | None, ...]
    """For each slot from `start`."""

    @classmethod
    def of(cls, at: datetime, resource: str, kwh: Mapping[datetime, Decimal]) -> Self:
        first = min(kwh)
        values = tuple(kwh.get(slot) for slot in slots_between(first, max(kwh) + SLOT))
        return cls(at=at, resource=resource, start=first, kwh=values)


class Planned(SlotSeries):
    """A generator's plan, or a baseline that the user supplied."""

    kind = "planned"


class HistoryGiven(SlotSeries):
    """Past load, for baselines. It did not cross a link."""

    kind = "history_given"


def by_slot(series: Iterable[SlotSeries]) -> dict[datetime, Decimal]:
    """Later series replace earlier ones."""
    return {
        slot_of(one.start) + index * SLOT: kwh
        for one in series
        for index, kwh in enumerate(one.kwh)
        if kwh is not None
    }
