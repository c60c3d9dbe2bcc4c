"""What a scenario tells the journal, so that its results can be computed from the journal alone."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import AwareDatetime, TypeAdapter
from pydantic_core import to_jsonable_python

from gateway.journal import Fact, JournalReader
from groundwork.flows import Flow
from groundwork.messages import Message, msg
from groundwork.text_fields import Text
from market.assessment.products import AssessmentTerms
from market.baseline import BaselineRules
from market.settlement import Contract
from market.slots import SLOT, slot_of, slots_between


class ScenarioBegan(Fact):
    kind = "scenario_began"
    title: str
    start: AwareDatetime
    end: AwareDatetime
    virtual: bool
    seed: int
    real_devices: tuple[str, ...] = ()


class ScenarioEnded(Fact):
    """It was played to its end."""

    kind = "scenario_ended"


class StepFailed(Fact):
    """A scripted step was refused, or did not end as the scenario expects."""

    kind = "step_failed"
    step: Text
    reason: Text
    declined: bool = False
    """The resource got a signal and said that it could not follow, so it can be judged on it."""

    def describe(self) -> Message:
        return msg("Failed: {step}: {reason}", step=self.step, reason=self.reason)


class Assumed(Fact):
    """What was assumed in reading one of a resource's files."""

    kind = "assumed"
    text: Text


class Declared(Fact):
    """What a resource is, and how its baseline is found."""

    kind = "declared"
    quantity: Flow | None
    emulated: bool
    baseline: BaselineRules = BaselineRules()
    dr_days: tuple[date, ...] = ()
    slots_moved: int = 0
    """How far an emulated load was moved with its scenario. Its baseline goes by the calendar as written."""
    filed_loss_rate: Decimal | None = None
    """In the balancing market a baseline is filed, not estimated. It is at the sending end by this."""


class Rated(Fact):
    """What is stated of a resource's size, against which its readings are judged."""

    kind = "rated"
    rated_kw: Decimal | None = None
    """The most at its meter, in either direction."""
    two_way: bool = False
    min_kw: Decimal | None = None
    max_kw: Decimal | None = None
    """The limits of its setpoints."""


class NoValuesMapped(Fact):
    """What a link's map says that the resource sends for "no value", as it decodes."""

    kind = "no_values_mapped"
    link: str
    kw: tuple[Decimal, ...] = ()
    kwh: tuple[Decimal, ...] = ()


class AssessmentAsked(Fact):
    """The product is kept whole, so that a later edit of its file changes no verdict."""

    kind = "assessment_asked"
    terms: AssessmentTerms


class Contracted(Fact):
    kind = "contracted"
    contract: dict[str, Any]
    """The keys of a contract file, with numbers and times as text."""
    energy_contract: dict[str, Any] | None = None
    """A second contract, which settles the resource's energy in place of the first."""
    says_if_planned: bool = False
    """Whether its outages tell planned work from trouble. Those of older journals do not."""

    @classmethod
    def of(cls, at: datetime, resource: str, contract: Contract, second: Contract | None = None) -> Self:
        first, other = _keys(contract), _keys(second) if second else None
        return cls(at=at, resource=resource, contract=first, energy_contract=other, says_if_planned=True)

    def parsed(self) -> Contract:
        return _parsed(self.contract)


def contracts_of(reader: JournalReader, resource: str) -> dict[str, Contract]:
    """The resource's latest, by the names of their statements. Its main contract comes first."""
    found: dict[str, Contract] = {}
    for fact in list(reader.facts(Contracted, resource=resource))[-1:]:
        found[resource] = fact.parsed()
        if fact.energy_contract:
            second = _parsed(fact.energy_contract)
            found[f"{resource}.{second.product}"] = second
    return found


def _keys(contract: Contract) -> Any:
    return to_jsonable_python(_absolute(contract.model_dump(by_alias=True, exclude_defaults=True)))


def _parsed(keys: Mapping[str, Any]) -> Contract:
    return _adapter().validate_python(keys)


@cache
def _adapter() -> TypeAdapter[Contract]:
    return TypeAdapter(Contract)


def _absolute(value: Any) -> Any:
    """Price files must be found from wherever the journal is read."""
    if isinstance(value, Mapping):
        return {key: _absolute(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_absolute(each) for each in value]
    return value.resolve() if isinstance(value, Path) else value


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


class PlannedFinely(Fact):
    """The plan or forecast baseline that assessment Ⅱ uses, at the sending end."""

    kind = "planned_finely"
    start: AwareDatetime
    seconds: int
    kw: tuple[Decimal | None, ...]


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


class ActionAsked(Fact):
    kind = "action_asked"
    action: str
    kw: Decimal | None = None
    by: str
