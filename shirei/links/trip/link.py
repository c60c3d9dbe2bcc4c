"""N-1 intertripping's entry in the table of links."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import zip_longest

from gateway.journal import Fact, JournalReader
from gateway.trip import facts
from groundwork.charts import Band, Series
from groundwork.messages import Message, msg
from shirei.accounting.trip_facts import CircuitChanged, SchemeArmed, TripContracted
from shirei.links.link import Link
from shirei.links.trip.keys import TripKeys
from shirei.links.trip.set_up import set_up
from shirei.output.log import LinkFormat, Mark
from shirei.output.stretches import within

_NOTEWORTHY: dict[type[Fact], Message] = {
    SchemeArmed: msg("N-1 armed"),
    CircuitChanged: msg("Circuit state"),
    facts.OverloadSignalled: msg("Overload"),
    facts.SignalIgnored: msg("Signal ignored"),
    facts.PlantsChosen: msg("Plants chosen"),
    facts.PlantLatched: msg("Tripped or curtailed"),
    facts.PlantUnconfirmed: msg("Not confirmed"),
    facts.PlantReleased: msg("Released"),
    facts.WorkLimitChanged: msg("Work limit"),
    facts.LatchLost: msg("Latch lost"),
}
_OTHERS: dict[type[Fact], Message] = {
    facts.SignalTimed: msg("Trip timing"),
    facts.PlantOrdered: msg("Plant order"),
    TripContracted: msg("N-1 contract"),
}


def _marks(reader: JournalReader, plant: str, start: datetime, end: datetime) -> Iterator[Mark]:
    limits = reader.facts(facts.WorkLimitChanged, resource=plant)
    limits_kw = [(fact.at, None if fact.limit_kw is None else Decimal(fact.limit_kw)) for fact in limits]
    yield Series(msg("Work limit"), within(limits_kw, start, end), "step", "red")
    latches = list(reader.facts(facts.PlantLatched, facts.PlantReleased, resource=plant))
    for fact, after in zip_longest(latches, latches[1:]):
        if isinstance(fact, facts.PlantLatched):
            label = msg("Tripped") if fact.action == "trip" else msg("Curtailed")
            yield Band(label, fact.acted_at, after.at if after else end, "red")


TRIP = Link(
    LinkFormat(
        "trip",
        msg("N-1 trip link"),
        kind_labels={fact.kind: label for fact, label in (*_NOTEWORTHY.items(), *_OTHERS.items())},
        has_routes=True,
        noteworthy=tuple(_NOTEWORTHY),
        marks=_marks,
    ),
    set_up,
    scenario_keys=TripKeys,
)
