"""What a scenario says of a resource, on whichever link."""

from datetime import date, datetime
from typing import Literal, Self

from pydantic import model_validator

from emulators.aggregator.settings import AggregatorSettings
from emulators.thermal import ThermalSettings
from gateway.names import Name
from groundwork.config import NearbyPath, Settings
from market.assessment.products import AssessmentTerms
from market.baseline import BaselineRules
from market.settlement import Contract
from market.tables import TableOptions
from shirei.lab.outage import OutagePlan


class Resource(Settings):
    """With neither `aggregator` nor `generator` it is a real device."""

    name: Name
    aggregator: AggregatorSettings | None = None
    generator: ThermalSettings | None = None
    kind: Literal["demand", "generator"] | None = None
    """For a real device with no contract. Left out, it is whatever its telemetry measures."""
    contract: Contract | None = None
    assessment: AssessmentTerms | None = None
    outage: OutagePlan | None = None

    history_file: NearbyPath | None = None
    """Past load, for the baseline. An emulated aggregator brings its own."""
    plan_file: NearbyPath | None = None
    """A generator's plan, or a baseline that stands in place of ours."""
    table: TableOptions | None = None
    baseline: BaselineRules = BaselineRules()
    dr_days: tuple[date, ...] = ()

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if self.aggregator and self.generator:
            raise ValueError("a resource is an aggregator or a generator, not both.")
        if self.contract and self.contract.resource_kind is None:
            raise ValueError("an N-1 contract belongs to a feeder's plant.")
        if len(kinds := self._kinds()) > 1:
            raise ValueError(f"its device, kind and contract disagree: is it {' or '.join(sorted(kinds))}?")
        called = self.contract and self.contract.reserved_kw
        if called and self.outage and self.outage.committed_kw is None and "generator" in kinds:
            raise ValueError(
                "outage.committed_kw is required: how much of the generator's available kW is spoken for "
                "before 電源Ⅰ' gets any? Give its planned output, or 0."
            )
        return self

    @property
    def emulated(self) -> bool:
        return bool(self.aggregator or self.generator)

    @property
    def quantity(self) -> Literal["load", "output"] | None:
        kinds = self._kinds()
        return None if not kinds else "load" if "demand" in kinds else "output"

    @property
    def speaks_tls(self) -> bool:
        return True

    @property
    def moments(self) -> list[datetime]:
        """The times that its link's own keys script."""
        return []

    def as_real(self) -> Self:
        kind = next(iter(self._kinds()), None)
        return self.model_copy(update={"aggregator": None, "generator": None, "kind": kind})

    def _kinds(self) -> set[str]:
        contracted = self.contract.resource_kind if self.contract else None
        device = "demand" if self.aggregator else "generator" if self.generator else None
        return {kind for kind in (device, self.kind, contracted) if kind}
