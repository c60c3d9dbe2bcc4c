"""The exchange as a page can hold it: everything noteworthy, and a sample of what repeats."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from gateway.facts import Breach, WireMessage
from gateway.journal import Fact, JournalReader
from shirei.accounting.dates import ALWAYS, Dates
from shirei.accounting.facts import StepFailed
from shirei.output.log import LogFormat

_SAMPLE = 1
_MOST_ALIKE = 40
_MOST_ROWS = 2000


@dataclass(frozen=True, slots=True)
class TimelineRow:
    at: datetime
    resource: str
    text: str
    message: WireMessage | None = None
    tone: str = ""


@dataclass
class Timeline:
    rows: list[TimelineRow] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    """By the name of the message or the kind of fact."""


def timeline(reader: JournalReader, log_format: LogFormat, dates: Dates = ALWAYS) -> Timeline:
    shown, seen = Timeline(), Counter[tuple[object, ...]]()
    unshown: dict[str, WireMessage] = {}

    def admit(name: str, likeness: tuple[object, ...], most: int) -> bool:
        seen[likeness] += 1
        admitted = seen[likeness] <= most and len(shown.rows) < _MOST_ROWS
        shown.left_out[name] += not admitted
        return admitted

    fact: Fact
    for fact in reader.facts(WireMessage, *log_format.noteworthy.values(), since=dates.start):
        if fact.at >= dates.end:
            continue
        if isinstance(fact, WireMessage):
            repeats = fact.routine or fact.name in log_format.telemetry_messages
            likeness = (fact.resource, fact.link, fact.direction, fact.name, repeats)
            if admit(fact.name, likeness, _SAMPLE if repeats else _MOST_ALIKE):
                shown.rows.append(_row(fact))
                unshown.pop(fact.resource, None)
            elif fact.direction == "in":
                unshown[fact.resource] = fact
        elif (text := log_format.line(fact)) and admit(
            fact.kind, (fact.resource, fact.kind), _MOST_ALIKE * 5
        ):
            # A finding is of no use without the message that showed it.
            if isinstance(fact, Breach) and (cause := unshown.pop(fact.resource, None)):
                shown.left_out[cause.name] -= 1
                shown.rows.append(_row(cause))
            tone = "bad" if isinstance(fact, StepFailed) else "warn" if isinstance(fact, Breach) else "info"
            shown.rows.append(TimelineRow(fact.at, fact.resource, text, tone=tone))
    shown.rows.sort(key=lambda row: row.at)
    shown.left_out = +shown.left_out
    return shown


def _row(message: WireMessage) -> TimelineRow:
    return TimelineRow(message.at, message.resource, message.summary, message)
