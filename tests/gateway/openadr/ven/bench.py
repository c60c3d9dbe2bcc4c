"""A VEN core with a scripted VTN and a simple resource. Every message passes through the schema."""

from collections import deque
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache

from gateway.openadr import messages as m
from gateway.openadr.codec import Codec
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.controls import Controls
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.party import Party
from gateway.openadr.ven.resource import Sample
from gateway.openadr.ven.settings import VenSettings

START = datetime(2026, 7, 21, tzinfo=UTC)
KW = m.Unit.power()
codec = cache(Codec)


def at(seconds):
    return START + timedelta(seconds=seconds)


def span(seconds):
    return timedelta(seconds=seconds)


class Ramp:
    """Its load grows by 1 kW a second, against a plan of 1,000 kW. It sheds up to 2,000 kW."""

    quantity = "load"

    def __init__(self):
        self.timeline, self.readable = [], True

    def sample(self, now):
        t = (now - START).total_seconds()
        return Sample(t * t / 7200 if self.readable else None, t, t * 1000 / 3600, 1000, self.readable)

    def refusal(self, stretches, now):
        return "Too much." if any(stretch.kw > 2000 for stretch in stretches) else None

    def follow(self, timeline, now):
        self.timeline = list(timeline)


def signal(*steps, name="LOAD_DISPATCH", type="delta", unit=KW, **more):
    intervals = tuple(
        m.SignalInterval(duration=span(seconds), uid=str(n), values=(Decimal(value),))
        for n, (seconds, value) in enumerate(steps)
    )
    return m.EventSignal(intervals=intervals, name=name, type=type, signal_id=name, unit=unit, **more)


def event(name="e", start=1000, seconds=600, kw=100, *, spread=None, **more):
    period = m.Period(start=at(start), duration=span(seconds), start_after=spread and span(spread))
    fields = {
        "market_context": LinkProfile().market_context,
        "status": "far",
        "signals": (signal((seconds, kw)),),
    }
    return m.Event(event_id=name, created_at=START, period=period, **(fields | more))


def ask(name="r", specifier="usage", every=60, back=60, window=None, points=("load",)):
    return m.ReportRequest(
        report_request_id=name,
        specifier_id=specifier,
        granularity=span(every),
        report_back=span(back),
        window=window and m.Period(start=at(window[0]), duration=span(window[1])),
        points=tuple(m.SpecifierPayload(r_id=point) for point in points),
    )


class Bench:
    def __init__(self, profile=None, push=False, seed=1, resource=None, **settings):
        self.resource, self.time = resource or Ramp(), START
        self.party = Party(
            "ven", self.resource, VenSettings(**settings), profile or LinkProfile(), seed, START
        )
        self.ven = Ven(self.party, START)
        self.ven.push_address = "https://127.0.0.1:1" if push else None
        self.controls = Controls(self.ven, self, lambda: None)
        self.queue, self.log = deque(), []
        self.script = lambda request: None
        """Returns a reply, an HTTP status, "down", or None for the ordinary reply."""

    def now(self):
        return self.time

    def run(self, until):
        """The requests made from now until this many seconds after the start."""
        first = len(self.log)
        while True:
            if request := self.ven.next_request(self.time):
                codec().encode(request)
                self.log.append(((self.time - START).total_seconds(), request))
                assert len(self.log) - first < 5000, "the VEN is spinning"
                reply = self.script(request) or self._ordinary(request)
                if isinstance(reply, m.Payload):
                    self.ven.replied(request, codec().decode(codec().encode(reply)).message, self.time)
                else:
                    self.ven.failed(request, "Scripted.", None if reply == "down" else reply, self.time)
            elif self.time < at(until):
                due = self.ven.deadline or at(until)
                assert due > self.time
                self.time = min(due, self.ven.next_sample, at(until))
            else:
                return [request for _, request in self.log[first:]]

    def send(self, message):
        """What the VEN posts, other than polls, once it has polled for this."""
        self.queue.append(message)
        sent = []
        while self.queue:
            sent += self.run((max(self.ven.deadline, self.time) - START).total_seconds() + 0.001)
        return [request for request in sent if not isinstance(request, m.Poll)]

    def distribute(self, *events, vtn_id="vtn"):
        return self.send(
            m.DistributeEvent(response=m.EiResponse(), request_id="d", vtn_id=vtn_id, events=events)
        )

    def answers(self, *events):
        [reply] = self.distribute(*events)
        return [(each.event_id, each.code, each.opt_type) for each in reply.event_responses]

    def timeline(self):
        return [
            ((s.start - START).total_seconds(), s.end and (s.end - START).total_seconds(), s.kw)
            for s in self.resource.timeline
        ]

    def times(self, kind):
        return [seconds for seconds, request in self.log if isinstance(request, kind)]

    def _ordinary(self, request):
        match request:
            case m.CreatePartyRegistration() | m.QueryRegistration():
                return m.CreatedPartyRegistration(
                    registration_id="reg", ven_id="V", vtn_id="vtn", poll_period=span(10)
                )
            case m.RegisterReport():
                return m.RegisteredReport()
            case m.RequestEvent():
                return m.DistributeEvent(response=m.EiResponse(), request_id="first", vtn_id="vtn")
            case m.UpdateReport():
                return m.UpdatedReport()
            case m.Poll() if self.queue:
                return self.queue.popleft()
        return m.Response()


def registered(**options):
    bench = Bench(**options)
    bench.run(1)
    return bench
