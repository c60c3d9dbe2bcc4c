"""What the gateway knows of one plant: what the journal says, checked against what the plant reports."""

from datetime import datetime, timedelta

from gateway.journal import Fact
from gateway.trip.facts import LatchLost, PlantLatched, PlantOrdered, PlantReleased, WorkLimitChanged
from gateway.trip.messages import NO_LIMIT, Action, Command, Latch, Status
from gateway.trip.scheme import Candidate

_MILLISECOND = timedelta(milliseconds=1)
_LONGEST_LATCH_MS = 366 * 86_400_000


class LatchRecord:
    """A plant's latch and work limit, as its facts leave them."""

    def __init__(self) -> None:
        self.latched: PlantLatched | None = None
        self.lost = False
        self.released_by: str | None = None
        """Set from the order to release until the plant is seen to be free."""
        self.work_limit_kw: int | None = None

    def apply(self, fact: Fact) -> None:
        match fact:
            case PlantLatched():
                self.latched, self.lost, self.released_by = fact, False, None
            case PlantOrdered(action="release"):
                self.released_by = fact.by
            case PlantReleased():
                self.latched, self.lost, self.released_by = None, False, None
            case LatchLost():
                self.lost = True
            case WorkLimitChanged():
                self.work_limit_kw = fact.limit_kw


class PlantState:
    def __init__(self, plant: Candidate, now: datetime) -> None:
        self.plant = plant
        self.record = LatchRecord()
        self.status: Status | None = None
        self.reachable = False
        self._seen_at = now
        self._sequence = 0

    @property
    def available_kw(self) -> int:
        """The output that a signal could still take."""
        status = self.status
        if status is None or not self.reachable or status.latch == Latch.TRIPPED or not status.breaker_closed:
            return 0
        if status.latch == Latch.CURTAILED:
            return min(status.output_kw, status.curtailed_to_kw)
        return status.output_kw

    @property
    def shed_kw(self) -> int:
        status = self.status
        if status is None or not status.latch or (status.latch == Latch.TRIPPED and status.breaker_closed):
            return 0
        return status.shed_kw

    def command(self, action: Action, limit_kw: int, expires: datetime, detected_us: int) -> Command:
        assert self.status is not None
        self._sequence = min(max(self._sequence, self.status.last_sequence) + 1, NO_LIMIT)
        # The status was a little old on arrival, so the command expires early, never after the relay gave up.
        expires_ms = max(0, self.status.clock_ms + (expires - self._seen_at) // _MILLISECOND)
        return Command(self._sequence, action, limit_kw, expires_ms, detected_us)

    def is_news(self, status: Status, asked_at: datetime) -> bool:
        """False for an answer that the other route has overtaken."""
        last = self.status
        if last is None or asked_at > self._seen_at:
            return True
        return (status.last_sequence, status.clock_ms) >= (last.last_sequence, last.clock_ms)

    def observe(self, status: Status, now: datetime, *, awaited: bool) -> list[Fact]:
        """The facts by which this status differs from the record. A crash is made good the same way."""
        self.status, self._seen_at = status, now
        facts = self._latch_changes(status, now, awaited)
        work_limit_kw = None if status.work_limit_kw == NO_LIMIT else status.work_limit_kw
        if work_limit_kw != self.record.work_limit_kw:
            facts.append(WorkLimitChanged(at=now, resource=self.plant.name, limit_kw=work_limit_kw))
        for fact in facts:
            self.record.apply(fact)
        return facts

    def _latch_changes(self, status: Status, now: datetime, awaited: bool) -> list[Fact]:
        record, name = self.record, self.plant.name
        if not status.latch:
            if record.latched is not None and record.released_by is not None:
                return [PlantReleased(at=now, resource=name, by=record.released_by)]
            return [LatchLost(at=now, resource=name)] if record.latched and not record.lost else []
        tripped = status.latch == Latch.TRIPPED
        limit_kw, known = 0 if tripped else status.curtailed_to_kw, record.latched
        held = (tripped, limit_kw, status.latched_for_us)
        if known is not None and (known.action == "trip", known.limit_kw, known.detected_us) == held:
            return []
        age_ms = min(max(0, status.clock_ms - status.latched_ms), _LONGEST_LATCH_MS)
        latched = PlantLatched(
            at=now,
            resource=name,
            action="trip" if tripped else "curtail",
            acted_at=now - age_ms * _MILLISECOND,
            limit_kw=limit_kw,
            shed_kw=status.shed_kw,
            detected_us=status.latched_for_us,
            reconciled=not awaited,
        )
        return [latched]
