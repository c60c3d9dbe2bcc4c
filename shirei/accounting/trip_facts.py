"""What a scenario tells the journal of its feeders."""

from datetime import datetime
from typing import Literal, Self

from gateway.journal import Fact
from gateway.trip.settings import RelaySettings
from shirei.accounting.facts import Contracted


class TripContracted(Contracted):
    """A plant's N-1 contract. Its times are stand-ins."""

    kind = "trip_contracted"


class SchemeArmed(Fact):
    """The resource is the protected facility."""

    kind = "scheme_armed"
    plants: tuple[str, ...]
    left_out: dict[str, str]
    """Each ineligible plant, and why."""
    limit_kw: int
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, at: datetime, relay: RelaySettings) -> Self:
        left_out = {plant.name: cause for plant in relay.plants if (cause := relay.ineligible(plant))}
        return cls(
            at=at,
            resource=relay.name,
            plants=tuple(plant.name for plant in relay.plants if plant.name not in left_out),
            left_out=left_out,
            limit_kw=relay.most_shed_kw,
            warnings=tuple(relay.warnings(relay.plants)),
        )

    def describe(self) -> tuple[str, str]:
        en = [f"N-1 armed for {', '.join(self.plants) or 'no plant'}, up to {self.limit_kw:,} kW a fault."]
        en += [f"Left out {name}: {cause}." for name, cause in self.left_out.items()]
        ja = [f"N-1電制の対象：{'、'.join(self.plants) or 'なし'}（1故障あたり {self.limit_kw:,} kW まで）。"]
        ja += [f"対象外：{'、'.join(self.left_out)}。"] * bool(self.left_out)
        return " ".join([*en, *self.warnings]), " ".join([*ja, *self.warnings])


class CircuitChanged(Fact):
    """An emulated facility lost a circuit, or got it back."""

    kind = "circuit_changed"
    facility: Literal["line", "transformer"]
    circuit: int
    in_service: bool
    flow_kw: int
    rating_kw: int
    """Of the one circuit that a fault leaves."""

    def describe(self) -> tuple[str, str]:
        en, ja = ("Circuit", "号線") if self.facility == "line" else ("Transformer", "号変圧器")
        en, ja = f"{en} {self.circuit}", f"{self.circuit}{ja}"
        if self.in_service:
            return f"{en} is restored", f"{ja}が復旧しました"
        return (
            f"{en} is lost: {self.flow_kw:,} kW on the other, rated {self.rating_kw:,} kW",
            f"{ja}が故障：残り設備の潮流 {self.flow_kw:,} kW（容量 {self.rating_kw:,} kW）",
        )
