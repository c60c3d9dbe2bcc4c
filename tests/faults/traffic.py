"""VENs and an operator who call a live gateway, and remember what it acknowledged."""

import contextlib
import json
from collections import Counter
from datetime import UTC, datetime, timedelta

import aiohttp

from certs import tls
from gateway.facts import Reading
from gateway.journal import JournalReader
from gateway.openadr import messages as m
from gateway.openadr.vtn.facts import VenRegistered
from gateway.orders import OrderAnswered, OrderCancelled, OrderChanged, OrderIssued
from tests.gateway.openadr.vtn.rig import MINUTE, Peer, answer, metadata, point, update


@contextlib.asynccontextmanager
async def calling(url, certs, name):
    connector = aiohttp.TCPConnector(ssl=tls.client_context(certs.credentials(name)))
    async with aiohttp.ClientSession(connector=connector) as client:
        yield Peer(url, client, name)


@contextlib.asynccontextmanager
async def control_api(data):
    control = json.loads((data / "control.json").read_bytes())
    headers = {"Authorization": f"Bearer {control['token']}"}
    async with aiohttp.ClientSession(control["url"], headers=headers) as client:
        yield client


def recorded(data):
    """How often the journal holds each thing that a peer can be told is safe."""
    kinds = (Reading, VenRegistered, OrderIssued, OrderChanged, OrderCancelled, OrderAnswered)
    with JournalReader(data / "journal.sqlite") as reader:
        return Counter(map(_entry, reader.facts(*kinds)))


def _entry(fact):
    match fact:
        case Reading():
            return "reading", fact.resource, fact.start, fact.value
        case VenRegistered():
            return "registration", fact.resource
        case OrderAnswered():
            return "answer", fact.id, fact.revision, fact.answer
    return "order", fact.key, fact.id


class Ven:
    """It registers once. Like a real one, it repeats a message for which it got no reply."""

    def __init__(self, name, acknowledge):
        self.name, self._acknowledge = name, acknowledge
        self._outbox, self._count = [], 0
        self._first = datetime.now(UTC).replace(microsecond=0) - timedelta(days=30)

    async def register(self, peer):
        [self._request] = await peer.register(metadata(point("load")))
        self._acknowledge(("registration", self.name))

    async def step(self, peer):
        if not self._outbox:
            self._count += 1
            start = self._first + self._count * MINUTE
            report = update(self._request, start, ven_id=self.name, load=self._count)
            reading = ("reading", self.name, start, self._count)
            self._outbox = [(report, reading), (m.Poll(ven_id=self.name), None)]
        message, entry = self._outbox[0]
        reply = await peer.send(message)
        del self._outbox[0]
        # 450 is an answer that crossed a change. A VEN that was forgotten would get 463 or 452.
        assert reply.response.code in (200, 450), reply
        if entry and reply.response.ok:
            self._acknowledge(entry)
        for event in getattr(reply, "events", ()):
            named = (event.event_id, event.modification_number)
            self._outbox.append((answer(*named, ven_id=self.name), ("answer", *named, "accepted")))


class Operator:
    """Issues, changes and cancels one order after another, and repeats a request under the same key."""

    def __init__(self, names, acknowledge):
        self._names, self._acknowledge = names, acknowledge
        self._count, self._id = 0, None
        self._start = (datetime.now(UTC) + timedelta(days=1)).isoformat()

    async def step(self, api):
        order = {"to": self._names[self._count % len(self._names)], "start": self._start, "minutes": 30}
        method, path, body = (
            ("POST", "/api/dispatches", order | {"kw": 500}),
            ("PATCH", f"/api/dispatches/{self._id}", {"kw": 700}),
            ("POST", f"/api/dispatches/{self._id}/cancel", {}),
        )[self._count % 3]
        key = f"key-{self._count}"
        async with api.request(method, path, json=body, headers={"Idempotency-Key": key}) as response:
            assert response.ok, await response.text()
            self._id = (await response.json())["id"]
        self._count += 1
        self._acknowledge(("order", key, self._id))
