"""Routes that read the journal: by the page, by the entry, and as a stream."""

import asyncio
import contextlib
import functools
from itertools import takewhile
from typing import Any, Self

from aiohttp import web
from pydantic import Field

from gateway.facts import Breach, WireMessage
from gateway.journal import Entry, JournalError
from gateway.journal.fact import fields_of
from gateway.journal.search import Filter, JournalSearch
from groundwork.messages import msg
from groundwork.text_fields import messages_in
from shirei.console.bodies import ApiError, RequestModel, ResponseModel, japanese
from shirei.console.resources import Link
from shirei.console.routing import RequestContext, Routes
from shirei.links.table import log_format
from shirei.output.pages.wire import wire_text

routes = Routes()

_FORMAT = log_format()
_LARGEST_SEQ = 10**15  # a JSON number carries it exactly
_LONGEST_EXCHANGE = 2000
_STREAM_BATCH = 500
_KEEP_ALIVE_SECONDS = 15


class Logged(ResponseModel):
    seq: int
    kind: str
    resource: str
    fact: dict[str, Any]
    """As the journal stores it: instants have offsets, and exact numbers are strings."""
    fact_ja: dict[str, Any]
    """The Japanese of those fields of `fact` that have one."""
    text_en: str | None
    """One line for people, where the kind of fact has one."""
    text_ja: str | None

    @classmethod
    def of(cls, entry: Entry) -> Self:
        fact, line = fields_of(entry.data), None
        if noteworthy := _FORMAT.noteworthy.get(entry.kind):
            # One odd entry must not hide the whole log.
            with contextlib.suppress(ValueError, ArithmeticError):
                line = _FORMAT.line(noteworthy.from_row(entry.data, None))
        return cls(
            seq=entry.seq,
            kind=entry.kind,
            resource=entry.resource,
            fact=fact,
            fact_ja={name: _in_japanese(value) for name, value in fact.items() if any(messages_in(value))},
            text_en=line,
            text_ja=line and japanese(line),
        )


class LogPage(ResponseModel):
    entries: list[Logged]
    next: int | None
    """Give it as `before` to search further back; null when there is no more. A page can be short or empty
    and still have one, since a request searches only so far."""
    last_seq: int


class Detail(ResponseModel):
    entry: Logged
    body: str | None
    """The XML or registers of the message, or of the message that showed the breach."""
    findings: list[Logged]


class _JournalQuery(RequestModel):
    resource: str | None = None
    kind: str = Field(default="", max_length=500)
    """Kinds, separated by commas, such as `order_issued,order_answered`."""
    link: Link | None = None
    search: str = Field(default="", max_length=500)
    """Text in the fact or its body."""
    routine: bool = True
    """False leaves out idle traffic and telemetry, but for a kind that `kind` names."""

    def filter(self) -> Filter:
        kinds = [kind for kind in self.kind.split(",") if kind]
        return Filter(
            resource=self.resource,
            kinds=kinds,
            not_kinds=[] if self.routine else [kind for kind in _FORMAT.routine_kinds if kind not in kinds],
            fields={"link": self.link} if self.link else {},
            not_fields={} if self.routine else {"routine": [True], "name": _FORMAT.telemetry_messages},
            text=self.search,
        )


class PageQuery(_JournalQuery):
    before: int | None = Field(default=None, ge=1, le=_LARGEST_SEQ)
    after: int = Field(default=0, ge=0, le=_LARGEST_SEQ)
    limit: int = Field(default=100, ge=1, le=1000)


class StreamQuery(_JournalQuery):
    after: int | None = Field(default=None, ge=0, le=_LARGEST_SEQ)
    """Begin after this entry rather than now. A Last-Event-ID header overrides it."""


class EntryQuery(RequestModel):
    indent: bool = False
    """Lay out XML that came on one line."""


@routes.add("GET", "/api/journal")
async def list_entries(context: RequestContext, query: PageQuery) -> LogPage:
    """Search the journal, newest first."""
    last = context.service.last_seq
    before = min(query.before or _LARGEST_SEQ, last + 1)
    found, further = await context.service.read(
        lambda reader: reader.search(
            query.filter(), after=query.after, before=before, limit=query.limit, newest_first=True
        )
    )
    return LogPage(entries=list(map(Logged.of, found)), next=further, last_seq=last)


@routes.add("GET", "/api/journal/{seq}")
async def get_entry(context: RequestContext, seq: str, query: EntryQuery) -> Detail:
    """Show an entry, with its XML or registers and any rule findings."""

    def read(reader: JournalSearch) -> Detail:
        if (number := _seq(seq)) is None or (entry := reader.entry(number)) is None:
            raise ApiError(404, "unknown_entry", msg("The journal has no entry {seq!r}.", seq=seq))
        if (message := _message_of(reader, entry)) is None:
            return Detail(entry=Logged.of(entry), body=None, findings=[])
        return Detail(
            entry=Logged.of(entry),
            body=wire_text(message.body or b"", indent=query.indent),
            findings=list(map(Logged.of, _findings_on(reader, message))),
        )

    return await context.service.read(read)


@routes.add("GET", "/api/events", media=["text/event-stream"])
async def stream_events(context: RequestContext, query: StreamQuery) -> web.StreamResponse:
    """Follow the journal as server-sent events: `id` is the sequence number, and `data` the entry."""
    service = context.service
    after = service.last_seq if query.after is None else query.after
    if (resumed := context.request.headers.get("Last-Event-ID")) is not None:
        if (seq := _seq(resumed)) is None:
            raise ApiError(
                400, "bad_request", msg("Last-Event-ID is the sequence number of a journal entry.")
            )
        after = seq
    if after > service.last_seq:
        raise ApiError(
            400,
            "bad_request",
            msg(
                "This journal ends at entry {last_seq}, before {after}.",
                last_seq=service.last_seq,
                after=after,
            ),
        )
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
    await response.prepare(context.request)
    # Read from the journal, so that a slow reader costs no memory, delays no link and misses nothing.
    with contextlib.suppress(ConnectionError, JournalError):
        await response.write(b": open\n\n")
        while not (service.closing and after == service.last_seq):
            if after == service.last_seq:
                service.changed.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_KEEP_ALIVE_SECONDS):
                        await service.changed.wait()
                    continue
                await response.write(b": idle\n\n")
                continue
            events, after = await service.read(
                functools.partial(_events, wanted=query.filter(), after=after, last=service.last_seq)
            )
            await response.write(events)
    return response


def _in_japanese(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _in_japanese(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_in_japanese, value))
    return japanese(value) if isinstance(value, str) else value


def _message_of(reader: JournalSearch, entry: Entry) -> Entry | None:
    """The entry if it is a message; for a breach, the message that showed it."""
    if entry.kind != Breach.kind:
        return entry if entry.kind == WireMessage.kind else None
    # A link records a breach after its message, with the same instant.
    earlier = reader.simultaneous(
        entry, [WireMessage.kind], after=entry.seq - _LONGEST_EXCHANGE, before=entry.seq
    )
    return earlier[-1] if earlier else None


def _findings_on(reader: JournalSearch, message: Entry) -> list[Entry]:
    kinds, far = [WireMessage.kind, Breach.kind], message.seq + _LONGEST_EXCHANGE
    later = reader.simultaneous(message, kinds, after=message.seq, before=far)
    return list(takewhile(lambda each: each.kind == Breach.kind, later))


def _events(reader: JournalSearch, wanted: Filter, after: int, last: int) -> tuple[bytes, int]:
    found, further = reader.search(
        wanted, after=after, before=last + 1, limit=_STREAM_BATCH, newest_first=False
    )
    events = (f"id: {entry.seq}\ndata: {Logged.of(entry).model_dump_json()}\n\n" for entry in found)
    return "".join(events).encode(), further or last


def _seq(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) < len(str(_LARGEST_SEQ)) else None
