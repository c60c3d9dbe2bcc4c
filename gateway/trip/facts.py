"""What the trip link records. `describe` gives one line in English and one in Japanese."""

from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from gateway.journal import Fact

_JAPANESE = {"trip": "遮断", "curtail": "抑制"}


class OverloadSignalled(Fact):
    """A detector's signal was accepted. The resource is the detector."""

    kind = "overload_signalled"
    detected_at: AwareDatetime
    relief_kw: int
    test: bool

    def describe(self) -> tuple[str, str]:
        en, ja = ("Test signal", "試験信号") if self.test else ("Overload", "過負荷を検出")
        return f"{en}: {self.relief_kw:,} kW of relief needed", f"{ja}：必要な解消量 {self.relief_kw:,} kW"


class SignalIgnored(Fact):
    kind = "signal_ignored"
    cause: str

    def describe(self) -> tuple[str, str]:
        return f"Signal ignored: {self.cause}", f"信号を無視しました（{self.cause}）"


class Taken(BaseModel):
    model_config = ConfigDict(frozen=True)

    plant: str
    action: Literal["trip", "curtail"]
    shed_kw: int
    reason: str
    reason_ja: str = ""


class PlantsChosen(Fact):
    """The resource is the protected facility."""

    kind = "plants_chosen"
    detected_at: AwareDatetime
    need_kw: int
    taken: tuple[Taken, ...]
    short_kw: int
    shortfall: str
    shortfall_ja: str = ""
    proven_best: bool
    """False where there were too many plants to try every combination."""
    test: bool

    def describe(self) -> tuple[str, str]:
        en = [f"{one.action.title()} {one.plant} ({one.shed_kw:,} kW). {one.reason}" for one in self.taken]
        ja = [
            f"{one.plant} を{_JAPANESE[one.action]}（{one.shed_kw:,} kW）。{one.reason_ja}"
            for one in self.taken
        ]
        if self.short_kw:
            en.append(self.shortfall)
            ja.append(self.shortfall_ja)
        return "Test only: " * self.test + " ".join(en), "試験：" * self.test + "".join(ja)


class PlantLatched(Fact):
    """A controller reports that it has tripped or curtailed its plant."""

    kind = "plant_latched"
    action: Literal["trip", "curtail"]
    acted_at: AwareDatetime
    limit_kw: int
    shed_kw: int
    """Since it was last free."""
    detected_us: int
    """The signal's name."""
    reconciled: bool
    """True if it was learned from the plant's state: after a crash, or after its time to confirm."""

    def describe(self) -> tuple[str, str]:
        en = "Tripped" if self.action == "trip" else f"Curtailed to {self.limit_kw:,} kW"
        ja = "遮断しました" if self.action == "trip" else f"{self.limit_kw:,} kW に抑制しました"
        return (
            en + " (learned from the plant's state)" * self.reconciled,
            ja + "（状態照合で確認）" * self.reconciled,
        )


class PlantUnconfirmed(Fact):
    kind = "plant_unconfirmed"
    sequence: int
    cause: str

    def describe(self) -> tuple[str, str]:
        return f"No confirmation in time: {self.cause}", f"時間内に動作を確認できません（{self.cause}）"


class SignalTimed(Fact):
    """Each hop of a signal that a plant confirmed, in milliseconds."""

    kind = "signal_timed"
    sequence: int
    detected_at: AwareDatetime
    test: bool
    route: str
    """The one that acknowledged first."""
    to_gateway_ms: float
    """The difference of two clocks. The others are real, monotonic time."""
    in_gateway_ms: float
    to_acknowledgement_ms: float
    to_confirmation_ms: float


class PlantOrdered(Fact):
    """Somebody asked for a release or a work limit. It is durable before the plant hears of it."""

    kind = "plant_ordered"
    action: Literal["release", "work_limit"]
    limit_kw: int | None
    by: str


class PlantReleased(Fact):
    kind = "plant_released"
    by: str

    def describe(self) -> tuple[str, str]:
        return f"Released by {self.by}", f"電制を解除しました（{self.by}）"


class WorkLimitChanged(Fact):
    """The plant's upper limit under an outage plan (作業停止計画による発電上限値)."""

    kind = "work_limit_changed"
    limit_kw: int | None

    def describe(self) -> tuple[str, str]:
        if self.limit_kw is None:
            return "Work limit lifted", "作業時の発電上限を解除しました"
        return f"Work limit of {self.limit_kw:,} kW", f"作業時の発電上限 {self.limit_kw:,} kW"


class LatchLost(Fact):
    """A controller is free though nobody released it. The gateway holds its own latch, and sends nothing."""

    kind = "latch_lost"

    def describe(self) -> tuple[str, str]:
        return "The controller lost its latch without a release", "解除指令なしに電制装置の保持が解けました"


LATCH_FACTS = (PlantLatched, PlantOrdered, PlantReleased, WorkLimitChanged, LatchLost)
"""All that a restart needs."""
