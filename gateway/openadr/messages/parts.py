"""What the messages of several services share.

Each field is annotated with its path in the XML, and fields stand in the schema's order: see `layout`.
The types allow all that the schema allows, right or wrong, because the tester sends and judges both.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated, ClassVar, Literal, Self

from gateway.openadr.errors import Code

Service = Literal["EiRegisterParty", "EiEvent", "EiReport", "EiOpt", "OadrPoll"]
OptType = Literal["optIn", "optOut"]

VenId = Annotated[str, "ei:venID"]
OptionalVenId = Annotated[str | None, "ei:venID"]
RequestId = Annotated[str, "pyld:requestID"]
OptionalStart = Annotated[datetime | None, "xcal:dtstart/xcal:date-time"]
OptionalDuration = Annotated[timedelta | None, "xcal:duration/xcal:duration"]
Uid = Annotated[str | None, "xcal:uid/xcal:text"]

SCALES = {
    "p": -12,
    "n": -9,
    "micro": -6,
    "m": -3,
    "c": -2,
    "d": -1,
    "none": 0,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
}
"""The power of ten that each `siScaleCode` stands for."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Payload:
    """One OpenADR message."""

    name: ClassVar[str]
    service: ClassVar[Service]
    """Where it is posted, when it is the body of a request."""

    schema_version: str | None = "2.0b"


@dataclass(frozen=True, slots=True, kw_only=True)
class EiResponse:
    code: Annotated[int, "ei:responseCode"] = Code.OK
    description: Annotated[str | None, "ei:responseDescription"] = None
    request_id: RequestId = ""

    @property
    def ok(self) -> bool:
        return self.code // 100 == 2


SUCCESS = EiResponse()
Outcome = Annotated[EiResponse, "ei:eiResponse"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Target:
    """Entries are alternatives. Service areas, locations and transport interfaces are not read."""

    aggregated_pnodes: Annotated[tuple[str, ...], "power:aggregatedPnode*/power:node"] = ()
    device_classes: Annotated[tuple[str, ...], "power:endDeviceAsset*/power:mrid"] = ()
    meters: Annotated[tuple[str, ...], "power:meterAsset*/power:mrid"] = ()
    pnodes: Annotated[tuple[str, ...], "power:pnode*/power:node"] = ()
    delivery_points: Annotated[tuple[str, ...], "power:serviceDeliveryPoint*/power:node"] = ()
    group_ids: Annotated[tuple[str, ...], "ei:groupID"] = ()
    group_names: Annotated[tuple[str, ...], "ei:groupName"] = ()
    resource_ids: Annotated[tuple[str, ...], "ei:resourceID"] = ()
    ven_ids: Annotated[tuple[str, ...], "ei:venID"] = ()
    party_ids: Annotated[tuple[str, ...], "ei:partyID"] = ()


ANYONE = Target()
"""An empty target addresses whoever receives it (rule 22)."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Unit:
    """An `itemBase`. Its two texts are in the namespace of the element that `kind` names."""

    kind: str
    """The element, such as powerReal, energyReal, currencyPerKWh or customUnit."""
    description: Annotated[str, "own:itemDescription"] = ""
    units: Annotated[str, "own:itemUnits"] = ""
    scale: Annotated[str | None, "scale:siScaleCode"] = None
    hertz: Annotated[Decimal | None, "power:powerAttributes/power:hertz"] = None
    voltage: Annotated[Decimal | None, "power:powerAttributes/power:voltage"] = None
    ac: Annotated[bool | None, "power:powerAttributes/power:ac"] = None
    pulse_factor: Annotated[Decimal | None, "oadr:pulseFactor"] = None

    @classmethod
    def power(cls, scale: str = "k", hertz: Decimal = Decimal(50), voltage: Decimal = Decimal(200)) -> Self:
        return cls(
            kind="powerReal",
            description="RealPower",
            units="W",
            scale=scale,
            hertz=hertz,
            voltage=voltage,
            ac=True,
        )

    @classmethod
    def energy(cls, scale: str = "k") -> Self:
        return cls(kind="energyReal", description="RealEnergy", units="Wh", scale=scale)

    def to_kilo(self, value: Decimal) -> Decimal:
        """A value in this unit as kW or kWh."""
        return value * Decimal(10) ** (SCALES[self.scale or "none"] - 3)

    def from_kilo(self, value: Decimal) -> Decimal:
        return value * Decimal(10) ** (3 - SCALES[self.scale or "none"])


OptionalUnit = Annotated[Unit | None, "emix:itemBase"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    """An event's active period, a report's window, or a period of availability. Length 0 has no end."""

    start: Annotated[datetime, "xcal:dtstart/xcal:date-time"]
    duration: Annotated[timedelta, "xcal:duration/xcal:duration"]
    start_after: Annotated[timedelta | None, "xcal:tolerance/xcal:tolerate/xcal:startafter"] = None
    notification: Annotated[timedelta | None, "ei:x-eiNotification/xcal:duration"] = None
    ramp_up: Annotated[timedelta | None, "ei:x-eiRampUp/xcal:duration"] = None
    recovery: Annotated[timedelta | None, "ei:x-eiRecovery/xcal:duration"] = None
