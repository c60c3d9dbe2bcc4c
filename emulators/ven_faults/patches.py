"""A fault is a few patches, each of which wraps one method of one part of the good VEN."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple, TypeVar

from emulators.ven import Variant
from gateway.openadr import codec
from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.party import Party
from gateway.openadr.ven.push import PushReceiver
from gateway.openadr.ven.validation import EventValidator
from groundwork.messages import Message, msg, msg_in

P = TypeVar("P", bound=m.Payload)
T = TypeVar("T")
Good = Callable[..., Any]
"""The method that a patch wraps, already bound."""


class Patch(NamedTuple):
    part: type
    method: str
    wrap: Callable[..., Any]
    """Called with the good method, the part itself, and the method's arguments."""


class Fault:
    def __init__(self, name: str, rule: int | str | None, what: Message, *patches: Patch) -> None:
        self.name, self.patches = name, patches
        self.rule = rule
        """The rule or clause that it breaks, or None if it is legal."""
        source = (
            msg("rule {rule}", rule=rule)
            if isinstance(rule, int)
            else rule or msg_in("a VEN's behaviour", "legal")
        )
        self.summary = msg("{what} ({source})", what=what, source=source)


def patched(patches: Sequence[Patch]) -> Variant:
    # A faulty message must get out, so nothing is validated on the way.
    unchecked = [Patch(VenClient, "encode", lambda good, client, message: codec.write(message))] * bool(
        patches
    )

    def subclass(part: type[T]) -> type[T]:
        made = part
        for patch in (*unchecked, *patches):
            if patch.part is part:
                made = type(
                    part.__name__, (made,), {patch.method: _method(getattr(made, patch.method), patch.wrap)}
                )
        return made

    parts = {name: subclass(part) for name, part in vars(Ven).items() if name.endswith("_type")}
    return Variant(type("Ven", (subclass(Ven),), parts), subclass(VenClient), subclass(PushReceiver))


def _method(good: Callable[..., Any], wrap: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **options: Any) -> Any:
        return wrap(good.__get__(self), self, *arguments, **options)

    return method


def skips(part: type, method: str) -> Patch:
    return Patch(part, method, lambda *_, **__: None)


def returns(part: type, method: str, change: Callable[[Any], Any]) -> Patch:
    return Patch(part, method, lambda good, _, *arguments, **options: change(good(*arguments, **options)))


def says(kind: type[P], change: Callable[[P], m.Payload]) -> Patch:
    """Changes each such message on its way out."""
    return returns(
        VenClient, "outgoing", lambda message: change(message) if isinstance(message, kind) else message
    )


def hears(kind: type[P], change: Callable[[P], m.Payload]) -> Patch:
    """Changes each such message before the VEN's logic sees it."""
    return returns(
        VenClient, "incoming", lambda message: change(message) if isinstance(message, kind) else message
    )


def writes(pattern: str, replacement: str) -> Patch:
    """Changes the XML on its way out."""
    return returns(VenClient, "encode", lambda body: re.sub(pattern, replacement, body.decode()).encode())


def ignores(kind: type[P], when: Callable[[P], object] = lambda _: True) -> Patch:
    def answer(good: Good, _: Ven, message: m.Payload, now: datetime) -> Any:
        return [] if isinstance(message, kind) and when(message) else good(message, now)

    return Patch(Ven, "answer", answer)


def withholds(kind: type[m.Payload]) -> Patch:
    """The VEN does what it is told, and keeps this reply to itself."""
    return returns(Ven, "answer", lambda replies: [each for each in replies if not isinstance(each, kind)])


def chokes_on(pattern: str) -> Patch:
    """A message in which this is found is lost without a word."""

    def decode(good: Good, _: VenClient, data: bytes) -> Any:
        return m.Response() if re.search(pattern.encode(), data) else good(data)

    return Patch(VenClient, "decode", decode)


def refuses(code: Code, when: Callable[[m.Event, Party], object]) -> Patch:
    def check(good: Good, validator: EventValidator, event: m.Event) -> None:
        if when(event, validator.party):
            raise Refusal(code, "The event is not understood.")
        good(event)

    return Patch(EventValidator, "check", check)


def sets(**settings: Any) -> Patch:
    def begin(good: Good, _: Ven, party: Party, start: datetime) -> None:
        party.settings = party.settings.model_copy(update=settings)
        good(party, start)

    return Patch(Ven, "__init__", begin)


def each_report(
    kind: type[m.RegisterReport | m.UpdateReport], change: Callable[[m.Report], m.Report]
) -> Patch:
    return says(kind, lambda message: replace(message, reports=tuple(map(change, message.reports))))


def each_point(change: Callable[[m.ReportDescription], m.ReportDescription]) -> Patch:
    return each_report(
        m.RegisterReport, lambda r: replace(r, descriptions=tuple(map(change, r.descriptions)))
    )


def each_interval(change: Callable[[m.ReportInterval], m.ReportInterval]) -> Patch:
    return each_report(m.UpdateReport, lambda r: replace(r, intervals=tuple(map(change, r.intervals))))


def each_answer(change: Callable[[m.EventResponse], m.EventResponse]) -> Patch:
    return says(
        m.CreatedEvent,
        lambda c: replace(c, event_responses=c.event_responses and tuple(map(change, c.event_responses))),
    )


def samples_every(seconds: int) -> Patch:
    """Its telemetry has this one rate."""

    def begin(good: Good, ven: Ven, party: Party, start: datetime) -> None:
        good(party, start)
        offers = ven.reports.builder.offers
        for kind in ("usage", "status"):
            offers[kind] = replace(offers[kind], shortest_seconds=seconds, longest_seconds=seconds)

    return Patch(Ven, "__init__", begin)


def asks_for_metadata(**changes: Any) -> Patch:
    """Whenever it acknowledges the VTN's metadata, it asks for that again in a week."""

    def ask(reply: m.RegisteredReport) -> m.RegisteredReport:
        request = m.ReportRequest(
            report_request_id=f"after-{reply.response.request_id}",
            specifier_id=m.METADATA,
            granularity=timedelta(days=7),
            report_back=timedelta(days=7),
            points=(m.SpecifierPayload(r_id="0"),),
        )
        return replace(reply, requests=(replace(request, **changes),))

    return says(m.RegisteredReport, ask)
