"""What a scenario tells the journal of its feeders."""

from datetime import datetime
from typing import Literal, Self

from gateway.journal import Fact
from gateway.trip.settings import RelaySettings
from groundwork.messages import Message, join, listed, msg
from groundwork.text_fields import Text
from shirei.accounting.facts import Contracted


class TripContracted(Contracted):
    """A plant's N-1 contract. Its times are stand-ins."""

    kind = "trip_contracted"


class SchemeArmed(Fact):
    """The resource is the protected facility."""

    kind = "scheme_armed"
    plants: tuple[str, ...]
    left_out: dict[str, Text]
    """Each ineligible plant, and why."""
    limit_kw: int
    warnings: tuple[Text, ...]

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

    def describe(self) -> Message:
        plants = listed(self.plants) or msg("no plant")
        armed = msg("N-1 armed for {plants}, up to {kw:,} kW a fault.", plants=plants, kw=self.limit_kw)
        left_out = (
            msg("Left out {name}: {cause}.", name=name, cause=why) for name, why in self.left_out.items()
        )
        return join(" ", [armed, *left_out, *self.warnings])


class CircuitChanged(Fact):
    """An emulated facility lost a circuit, or got it back."""

    kind = "circuit_changed"
    facility: Literal["line", "transformer"]
    circuit: int
    in_service: bool
    flow_kw: int
    rating_kw: int
    """Of the one circuit that a fault leaves."""

    def describe(self) -> Message:
        circuit = msg("Circuit {number}", number=self.circuit)
        if self.facility == "transformer":
            circuit = msg("Transformer {number}", number=self.circuit)
        if self.in_service:
            return msg("{circuit} is restored", circuit=circuit)
        return msg(
            "{circuit} is lost: {flow_kw:,} kW on the other, rated {rating_kw:,} kW",
            circuit=circuit,
            flow_kw=self.flow_kw,
            rating_kw=self.rating_kw,
        )
