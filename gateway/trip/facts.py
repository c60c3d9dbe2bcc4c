"""What the trip link records. `describe` gives a fact's line in the log."""

from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from gateway.journal import Fact
from groundwork.messages import Message, Translated, join, msg, msg_in
from groundwork.text_fields import Text


class OverloadSignalled(Fact):
    """A detector's signal was accepted. The resource is the detector."""

    kind = "overload_signalled"
    detected_at: AwareDatetime
    relief_kw: int
    test: bool

    def describe(self) -> Message:
        if self.test:
            return msg("Test signal: {kw:,} kW of relief needed", kw=self.relief_kw)
        return msg("Overload: {kw:,} kW of relief needed", kw=self.relief_kw)


class SignalIgnored(Fact):
    kind = "signal_ignored"
    cause: Text

    def describe(self) -> Message:
        return msg("Signal ignored: {cause}", cause=self.cause)


def _with_japanese(text: str, japanese: str) -> str:
    return Translated.of(text, japanese) if japanese else text


class Taken(BaseModel):
    model_config = ConfigDict(frozen=True)

    plant: str
    action: Literal["trip", "curtail"]
    shed_kw: int
    reason: Text
    reason_ja: str = ""
    """Only in the journals of earlier releases."""

    def describe(self) -> Message:
        reason = _with_japanese(self.reason, self.reason_ja)
        if self.action == "trip":
            return msg("Trip {plant} ({kw:,} kW). {reason}", plant=self.plant, kw=self.shed_kw, reason=reason)
        return msg("Curtail {plant} ({kw:,} kW). {reason}", plant=self.plant, kw=self.shed_kw, reason=reason)


class PlantsChosen(Fact):
    """The resource is the protected facility."""

    kind = "plants_chosen"
    detected_at: AwareDatetime
    need_kw: int
    taken: tuple[Taken, ...]
    short_kw: int
    shortfall: Text
    shortfall_ja: str = ""
    """Only in the journals of earlier releases."""
    proven_best: bool
    """False where there were too many plants to try every combination."""
    test: bool

    def describe(self) -> Message:
        sentences: list[str] = [one.describe() for one in self.taken]
        if self.short_kw:
            sentences.append(_with_japanese(self.shortfall, self.shortfall_ja))
        choice = join(" ", sentences)
        return msg("Test only: {choice}", choice=choice) if self.test else choice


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

    def describe(self) -> Message:
        done = (
            msg_in("what a plant did", "Tripped")
            if self.action == "trip"
            else msg("Curtailed to {kw:,} kW", kw=self.limit_kw)
        )
        return msg("{done} (learned from the plant's state)", done=done) if self.reconciled else done


class PlantUnconfirmed(Fact):
    kind = "plant_unconfirmed"
    sequence: int
    cause: Text

    def describe(self) -> Message:
        return msg("No confirmation in time: {cause}", cause=self.cause)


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

    def describe(self) -> Message:
        return msg("Released by {by}", by=self.by)


class WorkLimitChanged(Fact):
    """The plant's upper limit under an outage plan (作業停止計画による発電上限値)."""

    kind = "work_limit_changed"
    limit_kw: int | None

    def describe(self) -> Message:
        if self.limit_kw is None:
            return msg("Work limit lifted")
        return msg("Work limit of {kw:,} kW", kw=self.limit_kw)


class LatchLost(Fact):
    """A controller is free though nobody released it. The gateway holds its own latch, and sends nothing."""

    kind = "latch_lost"

    def describe(self) -> Message:
        return msg("The controller lost its latch without a release")


LATCH_FACTS = (PlantLatched, PlantOrdered, PlantReleased, WorkLimitChanged, LatchLost)
"""All that a restart needs."""
