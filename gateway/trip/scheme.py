"""What the relay knows beforehand: its plants, which of them it may take, and the area's limit."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.names import Name
from groundwork.config import Settings
from groundwork.messages import listed, msg

AREA_LIMITS_KW = {
    "hokkaido": 40_000,
    "tohoku": 400_000,
    "tokyo": 400_000,
    "chubu": 500_000,
    "hokuriku": 250_000,
    "kansai": 500_000,
    "chugoku": 500_000,
    "shikoku": 250_000,
    "kyushu": 500_000,
    "okinawa": 10_000,
}
"""OCCTO, N-1電制の考え方について, table 1-3: the smaller of its two guide values for one fault."""

_JAPANESE_AREAS = ("北海道", "東北", "東京", "中部", "北陸", "関西", "中国", "四国", "九州", "沖縄")
USUAL_PLANTS = 10
_HIGH_VOLTAGE_KV = 7
MOST_KW = 100_000_000
"""Beyond any grid's needs, and well inside two registers."""


def _area(given: Any) -> str:
    name = str(given).strip().lower()
    name = dict(zip(_JAPANESE_AREAS, AREA_LIMITS_KW, strict=True)).get(name, name)
    if name not in AREA_LIMITS_KW:
        raise ValueError(
            msg("{given!r} is not an area. Use one of {areas}.", given=given, areas=listed(AREA_LIMITS_KW))
        )
    return name


Area = Annotated[str, BeforeValidator(_area)]


class Candidate(Settings):
    """A plant with an N-1 controller (電制対象電源)."""

    name: Name
    rated_kw: int = Field(gt=0, le=MOST_KW)
    voltage_kv: Decimal = Field(default=Decimal(66), gt=0)
    sensitivity: Decimal = Field(default=Decimal(1), ge=0, le=1, decimal_places=3)
    """The relief of the protected circuit for each kW shed: 1 on a radial system, less in a loop."""
    curtail_to_kw: int | None = Field(default=None, ge=0)
    """The lowest output that it can be curtailed to. Without it the plant can only be tripped."""
    restart_minutes: int = Field(default=60, ge=0)
    lost_opportunity_yen: int = Field(default=0, ge=0)
    equipment_yen: int = Field(default=0, ge=0)
    endangers_public: bool = False
    must_run: bool = False

    @model_validator(mode="after")
    def _curtails_below_rating(self) -> Self:
        if self.curtail_to_kw is not None and self.curtail_to_kw >= self.rated_kw:
            raise ValueError(msg("curtail_to_kw must be under rated_kw, which is {kw}.", kw=self.rated_kw))
        return self


class Rules(Settings):
    """How plants are chosen for one protected facility."""

    area: Area
    limit_kw: int | None = Field(default=None, gt=0)
    """The TSO's own limit for one fault, in place of the area's guide value."""
    prefer: Literal["fewest_plants", "least_output"] = "fewest_plants"
    """Which half of the guideline's first priority comes first."""
    fit_kw: int = Field(default=1000, gt=0)
    """Excess shedding is compared in whole steps of this size, so that later priorities can decide."""
    curtail_within_kw: int | None = Field(default=None, ge=0)
    """The overload that the circuit can bear while plants ramp down. Beyond it they are only tripped."""
    slowest_restart_minutes: int = Field(default=1440, ge=0)

    @property
    def most_shed_kw(self) -> int:
        return self.limit_kw or AREA_LIMITS_KW[self.area]

    def ineligible(self, plant: Candidate) -> str | None:
        """Why the plant may never be taken, or None if it may."""
        if plant.voltage_kv <= _HIGH_VOLTAGE_KV:
            return msg("it connects at {kv} kV, which is not extra-high voltage", kv=plant.voltage_kv)
        if plant.endangers_public:
            return msg("a sudden stop would endanger the public")
        if plant.must_run:
            return msg("it must run")
        if plant.restart_minutes > self.slowest_restart_minutes:
            return msg(
                "its restart takes {minutes} minutes, over {most}",
                minutes=plant.restart_minutes,
                most=self.slowest_restart_minutes,
            )
        if plant.rated_kw > self.most_shed_kw:
            return msg(
                "its {kw:,} kW alone exceed the limit of {limit_kw:,} kW",
                kw=plant.rated_kw,
                limit_kw=self.most_shed_kw,
            )
        if plant.sensitivity == 0:
            return msg("its output does not load this facility")
        return None

    def warnings(self, plants: Sequence[Candidate]) -> list[str]:
        """Where the scheme departs from the guideline."""
        found: list[str] = []
        count = sum(self.ineligible(plant) is None for plant in plants)
        if count > USUAL_PLANTS:
            found.append(
                msg(
                    "{count} plants are armed; the guideline keeps to about ten for one facility.",
                    count=count,
                )
            )
        if count == 0:
            found.append(msg("No plant is eligible, so no overload can be cleared."))
        if self.most_shed_kw > (guide := AREA_LIMITS_KW[self.area]):
            found.append(
                msg(
                    "The limit of {limit_kw:,} kW exceeds the area's guide value, {guide_kw:,} kW.",
                    limit_kw=self.most_shed_kw,
                    guide_kw=guide,
                )
            )
        return found
