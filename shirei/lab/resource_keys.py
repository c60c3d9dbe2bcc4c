"""What a scenario says of a resource, on whichever link."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, Self

from pydantic import ValidationError, field_validator, model_validator

from emulators.table import DEVICES, type_of
from gateway.names import Name
from groundwork.config import NearbyPath
from groundwork.flows import Flow, ResourceKind, flow_of, kind_of
from groundwork.messages import msg
from groundwork.validation import validation_message
from market.amounts import Positive
from market.assessment.products import AssessmentTerms, OpenTerms
from market.balancing.awards import Award, awards_in_file
from market.baseline import BaselineRules
from market.settlement import Contract
from market.settlement.products import PRODUCTS
from market.tables import TableOptions
from shirei.lab.device_keys import DeviceKeys
from shirei.lab.outage import OutagePlan


class Resource(DeviceKeys):
    """With no table that describes an emulated device, it is a real device."""

    name: Name
    kind: ResourceKind | Literal["battery"] | None = None
    """For a real device with no contract. Left out, it is whatever its telemetry measures."""
    rated_kw: Positive | None = None
    """The most at its meter, in either direction. Readings far beyond it are not believed."""
    contract: Contract | None = None
    energy_contract: Contract | None = None
    """A 電源Ⅱ contract beside a 電源Ⅰ' one."""
    assessment: OpenTerms | None = None
    awards: tuple[Award, ...] = ()
    """In the balancing market: tables, or the name of a file. Each awarded slot is assessed."""
    outage: OutagePlan | None = None

    history_file: NearbyPath | None = None
    """Past load, for the baseline. An emulated aggregator brings its own."""
    plan_file: NearbyPath | None = None
    """A generator's plan, or a baseline that stands in place of ours."""
    table: TableOptions | None = None
    baseline: BaselineRules = BaselineRules()
    dr_days: tuple[date, ...] = ()

    _awards_in_file = field_validator("awards", mode="before")(awards_in_file)

    @model_validator(mode="before")
    @classmethod
    def _contracted_as_what_it_is(cls, given: Any) -> Any:
        """A battery bids as one, unless its balancing contract makes it a list."""
        contract = given.get("contract") if isinstance(given, dict) else None
        if not (isinstance(contract, dict) and contract.get("product") == "balancing"):
            return given
        kinds = [given.get("kind"), *(each.settings.market_kind for each in DEVICES if each.key in given)]
        if "battery" not in kinds:
            return given
        if contract.get("resource") in ("generator", "generator-list"):
            raise ValueError(
                msg(
                    'a battery\'s contract has resource = "battery" or "mixed": '
                    "a generator's has no charging."
                )
            )
        return given | {"contract": {"resource": "battery"} | contract}

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if len(self.devices) > 1:
            first, second = (type_of(each).noun for each in self.devices[:2])
            raise ValueError(msg("a resource is {first} or {second}, not both.", first=first, second=second))
        if self.contract and self.contract.resource_kind is None:
            raise ValueError(msg("an N-1 contract belongs to a feeder's plant."))
        if len(kinds := self._kinds()) > 1:
            raise ValueError(msg("its device, kind and contract disagree: is it demand or generator?"))
        called = self.contract and self.contract.reserved_kw
        if called and self.outage and self.outage.committed_kw is None and "generator" in kinds:
            raise ValueError(
                msg(
                    "outage.committed_kw is required: how much of the generator's available kW is spoken for "
                    "before 電源Ⅰ' gets any? Give its planned output, or 0."
                )
            )
        try:
            self.assessment_terms()
            self.awarded_contract()
        except ValidationError as error:
            raise ValueError(validation_message(error.errors()[0])) from None
        return self

    def unplayable(self, *, ordered: bool) -> str | None:
        """Why its link cannot carry what the scenario asks, which includes orders if it is `ordered`."""
        return None

    def awarded_contract(self) -> Contract | None:
        contract = self.contract and self.contract.with_awards(self.awards)
        if self.energy_contract is None:
            return contract
        if contract is None or contract.resource_kind != self.energy_contract.resource_kind:
            raise ValueError(msg("energy_contract needs a contract for the same kind of resource beside it."))
        return PRODUCTS[contract.product].beside(contract, self.energy_contract)

    def assessment_terms(self) -> AssessmentTerms | None:
        """Its own keys come before those that follow from its contract and its device."""
        implied = self.contract.assessment_terms(self.name) if self.contract else {}
        if not (self.assessment or self.awards or "awards" in implied):
            return None
        own = {key: value for key, value in self.assessment or () if key in self._assessment_keys}
        if "product" in implied and "product" in own:
            implied = {}
        if kind := self._market_kind:
            implied = {"kind": kind} | implied
        return AssessmentTerms.model_validate(
            implied | own | ({"awards": self.awards} if self.awards else {})
        )

    @property
    def _assessment_keys(self) -> set[str]:
        return self.assessment.model_fields_set if self.assessment else set()

    @property
    def _market_kind(self) -> Literal["battery"] | None:
        return "battery" if self.kind == "battery" else self.device.market_kind if self.device else None

    @property
    def is_battery(self) -> bool:
        return bool(self._market_kind)

    @property
    def takes_power(self) -> bool:
        """Whether the power at its meter, and so a setpoint, may be negative."""
        if self.device:
            return self.device.two_way
        terms = self.assessment_terms()
        return self.is_battery or (terms is not None and terms.kind in ("battery", "mixed"))

    @property
    def emulated(self) -> bool:
        return self.device is not None

    @property
    def quantity(self) -> Flow | None:
        return next(map(flow_of, self._kinds()), None)

    @property
    def rating_kw(self) -> Decimal | None:
        emulated_kw = self.device.rating_kw if self.device else None
        return self.rated_kw or (round(Decimal(emulated_kw), 3) if emulated_kw else None)

    @property
    def speaks_tls(self) -> bool:
        return True

    @property
    def moments(self) -> list[datetime]:
        """The times that its link's own keys script."""
        return []

    def as_real(self) -> Self:
        flow_kind = next(iter(self._kinds()), None)
        kind = self._market_kind or flow_kind
        return self.with_device(None).model_copy(update={"kind": kind})

    def _kinds(self) -> set[ResourceKind]:
        contracted = self.contract.resource_kind if self.contract else None
        device = kind_of(self.device.quantity) if self.device else None
        own = "generator" if self.kind == "battery" else self.kind
        return {kind for kind in (device, own, contracted) if kind}
