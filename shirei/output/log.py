"""The journal's facts as people read them: a label for each kind, and a line for those that matter."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal

from gateway.clock_steps import ClockStepped
from gateway.facts import Breach, LinkChanged, Reading
from gateway.journal import Fact, JournalReader, WritingResumed
from gateway.orders import OrderAnswered, OrderCancelled, OrderChanged, OrderIssued
from groundwork.charts import Band, Series
from groundwork.instants import zoned
from groundwork.messages import Message, msg, msg_in
from shirei.accounting.facts import ActionAsked, StepFailed

Mark = Series | Band

_NOTEWORTHY: tuple[type[Fact], ...] = (
    *(OrderIssued, OrderChanged, OrderCancelled, OrderAnswered),
    *(LinkChanged, Breach, ActionAsked, StepFailed, ClockStepped, WritingResumed),
)
_KIND_LABELS = {
    "order_issued": msg("Order issued"),
    "order_changed": msg("Order changed"),
    "order_cancelled": msg("Order cancelled"),
    "order_delivered": msg("Order sent"),
    "order_answered": msg_in("kind of fact", "Answer"),
    "action_asked": msg_in("kind of fact", "Action"),
    "link_changed": msg("Link state"),
    "reading": msg_in("kind of fact", "Reading"),
    "breach": msg("Rule finding"),
    "declared": msg("Resource declared"),
    "contracted": msg("Contract"),
    "planned": msg("Plan"),
    "planned_finely": msg("Plan by the minute"),
    "history_given": msg("Past load"),
    "assumed": msg("Assumption"),
    "assessment_asked": msg("Assessment"),
    "scenario_began": msg("Scenario began"),
    "scenario_ended": msg("Scenario ended"),
    "step_failed": msg("Step failed"),
    "clock_stepped": msg("Clock stepped"),
    "writing_resumed": msg("Journal resumed"),
}


@dataclass(frozen=True)
class LinkFormat:
    """How one link and its facts are shown."""

    name: str
    label: Message
    kind_labels: Mapping[str, Message] = field(default_factory=dict)
    noteworthy: Sequence[type[Fact]] = ()
    """Each has a `describe()`, which gives its line."""
    routine_kinds: Sequence[str] = ()
    """These repeat for as long as the link is up, so pages fold them away."""
    telemetry_messages: Sequence[str] = ()
    """Names of wire messages that are folded away too, though they are not idle traffic."""
    has_routes: bool = False
    """Whether a message's channel is one of several routes, each of which may carry the same message."""
    marks: Callable[[JournalReader, str, datetime, datetime], Iterable[Mark]] = lambda *_: ()
    """What it adds to a resource's chart, from a start to an end."""


class LogFormat:
    """What all links share, together with each link's own."""

    def __init__(self, links: Sequence[LinkFormat]) -> None:
        self.links = links
        self.link_labels = {link.name: link.label for link in links}
        self.kind_labels = _KIND_LABELS | {k: v for link in links for k, v in link.kind_labels.items()}
        noteworthy = (*_NOTEWORTHY, *(each for link in links for each in link.noteworthy))
        self.noteworthy: dict[str, type[Fact]] = {each.kind: each for each in noteworthy}
        self.routine_kinds = (Reading.kind, *(kind for link in links for kind in link.routine_kinds))
        self.telemetry_messages = tuple(name for link in links for name in link.telemetry_messages)

    def line(self, fact: Fact) -> str | None:
        """None for a fact that is not noteworthy."""
        if fact.kind not in self.noteworthy:
            return None
        match fact:
            case OrderIssued():
                return msg("Issued {id}: {content}", id=fact.id, content=_content(fact))
            case OrderChanged():
                return msg("Changed {id}: {content}", id=fact.id, content=_content(fact))
            case OrderCancelled():
                return msg("Cancelled {id}", id=fact.id)
            case OrderAnswered():
                return _answer(fact)
            case LinkChanged():
                return _with_reason(
                    _link_state(fact, self.link_labels.get(fact.link, fact.link)), fact.reason
                )
            case Breach():
                rule, message = fact.rule, fact.message
                return message if rule is None else msg("Rule {rule}: {message}", rule=rule, message=message)
            case ActionAsked():
                action = fact.action if fact.kw is None else f"{fact.action} {kilowatts(fact.kw)}"
                return msg("{by} asked for {action}", by=fact.by, action=action)
        described: str = fact.describe()  # type: ignore[attr-defined]
        return described


def kilowatts(kw: Decimal) -> str:
    return f"{kw.normalize():,f} kW"


def _content(fact: OrderIssued | OrderChanged) -> Message:
    start, last = zoned(fact.steps[0].start), fact.steps[-1]
    kw = msg("a setpoint of {kw}", kw=kilowatts(last.kw)) if fact.signal == "setpoint" else kilowatts(last.kw)
    if len(fact.steps) > 1:
        return msg("{kw} from {start:%H:%M}", kw=kw, start=zoned(last.start))
    return msg(
        "{kw} at {when} for {minutes:g} minutes",
        kw=kw,
        when=f"{start:%H:%M}" if start.date() == zoned(fact.at).date() else f"{start:%Y-%m-%d %H:%M}",
        minutes=(fact.end - start) / timedelta(minutes=1),
    )


def _answer(fact: OrderAnswered) -> Message:
    if fact.answer == "rejected":
        line = msg("Rejected {id}, revision {revision}", id=fact.id, revision=fact.revision)
        return _with_reason(line, fact.reason)
    line = msg("Accepted {id}, revision {revision}", id=fact.id, revision=fact.revision)
    return _with_reason(line, fact.reason if fact.reason in ("understood", "done") else "")


def _link_state(fact: LinkChanged, link: str) -> Message:
    if not fact.route:
        return msg("{link} is up", link=link) if fact.up else msg("{link} is down", link=link)
    if fact.up:
        return msg("{link}, route {route} is up", link=link, route=fact.route)
    return msg("{link}, route {route} is down", link=link, route=fact.route)


def _with_reason(line: Message, reason: str) -> Message:
    return line + ": " + reason if reason else line
