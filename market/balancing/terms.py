"""What the TSO has on record of a resource, as far as its assessment depends on it."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from groundwork.config import Settings
from groundwork.messages import msg
from market.amounts import Amount, Positive, Share
from market.balancing.rules import Area, AreaName, Service, rules

Kind = Literal["generator", "generator-list", "demand", "mixed", "battery"]
"""Mixed is a list of loads and generators (ネガポジ)."""
SpareCapacity = Literal["none", "up", "down", "both"]
BaselineMethod = Literal["forecast", "last-minute", "rolling"]


class ResourceTerms(Settings):
    """Keys that a balancing contract and an assessment share. docs/balancing.md describes each."""

    area: AreaName | None = None
    spare_capacity: SpareCapacity = "none"
    """The directions of its 余力活用 contract."""
    spare_functions: tuple[Literal["primary", "secondary-1", "secondary-2"], ...] = ()
    """The control functions that the contract covers."""
    baseline_method: BaselineMethod = "forecast"
    dedicated_line: bool | None = None
    """Left out, a journal shows it, and a log is taken to be of 簡易指令システム."""

    rated_kw: Positive | None = None
    ramp_kw_per_minute: Positive | None = None
    qualified_kw: dict[Service, Positive] = Field(default_factory=dict)
    """供出可能量, by product."""
    governor_kw: Amount = Decimal(0)
    """GF幅（定格出力外）."""
    house_load_kw: Amount = Decimal(0)
    transformer_loss: Share = Decimal(0)
    """With `house_load_kw`, for a generator that is metered at its terminals."""

    telemetry_seconds: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30] | None = None
    uplink_seconds: Annotated[Amount, Field(le=60)] = Decimal(0)
    delay_seconds: Annotated[Amount, Field(le=120)] = Decimal(120)
    """二次①'s 遅れ時間."""
    offline: bool = False
    droop_percent: Annotated[Positive, Field(le=100)] | None = None
    dead_band_hz: Annotated[Amount, Field(le=1)] = Decimal(0)
    droop_from: Literal["nominal", "dead-band"] = "nominal"

    # How its log is read. None leaves the choice to Shirei, which then says where it matters.
    commands: Literal["sent", "due"] | None = None
    mid_run: bool | None = None
    """Whether the awards had begun before the first slot that is judged."""
    no_command: Literal["last", "zero"] | None = None
    late_telemetry: Literal["drop", "count"] | None = None

    @model_validator(mode="after")
    def _spare_capacity_fits(self) -> Self:
        if self.spare_functions and self.spare_capacity == "none":
            raise ValueError(msg("spare_functions needs spare_capacity: up, down or both."))
        if self.spare_capacity != "none" and self.baseline_method != "forecast":
            raise ValueError(msg("with spare_capacity, the baseline must be a forecast (事前予測型)."))
        return self

    @property
    def area_rules(self) -> Area | None:
        return rules().areas[self.area] if self.area else None

    def spare(self, direction: Literal["up", "down"]) -> bool:
        return self.spare_capacity in (direction, "both")
