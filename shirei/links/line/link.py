"""The dedicated line's entry in the table of links."""

from collections.abc import Iterator
from datetime import datetime

from gateway.journal import JournalReader
from gateway.line import facts
from groundwork.charts import Series
from groundwork.messages import msg, msg_in
from shirei.accounting.line import PlannedBreaker, setpoints
from shirei.links.line.keys import LineResource
from shirei.links.line.set_up import set_up
from shirei.links.link import Link
from shirei.output.log import LinkFormat, Mark
from shirei.output.stretches import within


def _marks(reader: JournalReader, resource: str, start: datetime, end: datetime) -> Iterator[Mark]:
    points = within(setpoints(reader, resource), start, end)
    yield Series(msg_in("on the line", "Setpoint"), points, "step", "green")


LINE = Link(
    LinkFormat(
        "line",
        msg("Dedicated line"),
        kind_labels={
            facts.DirectiveGiven.kind: msg("Line order"),
            facts.DirectiveAnswered.kind: msg("Line answer"),
            facts.BreakerSeen.kind: msg("On or off line"),
            PlannedBreaker.kind: msg("Planned start or stop"),
            facts.LfcSent.kind: msg("LFC command"),
            facts.FrequencySeen.kind: msg("Frequency"),
            facts.ChargeSeen.kind: msg("State of charge"),
            facts.OtmSeen.kind: msg("OTM state"),
            facts.SettingAdvised.kind: msg("Advice on the map"),
        },
        has_routes=True,
        noteworthy=(facts.DirectiveAnswered, facts.BreakerSeen, facts.SettingAdvised),
        routine_kinds=(facts.LfcSent.kind, facts.FrequencySeen.kind, facts.ChargeSeen.kind),
        marks=_marks,
    ),
    set_up,
    resource_keys=LineResource,
)
