"""Questions to the journal whose cost stays bounded however long it grows."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from typing import Any

from gateway.facts import Breach, Message, Reading
from gateway.journal import Entry, JournalReader
from gateway.journal.fact import to_microseconds
from gateway.openadr.vtn.facts import PollsCounted, ReportTaken

# How many entries one question may pass over. With a resource named, the index skips everybody else's.
_WINDOW = 50_000
_WINDOW_FOR_ONE_RESOURCE = 2_000_000
_LONGEST_EXCHANGE = 2000
_ROUTINE_KINDS = (Reading.kind, PollsCounted.kind, ReportTaken.kind)
_TELEMETRY = ("oadrUpdateReport", "oadrUpdatedReport")


@dataclass(frozen=True, kw_only=True)
class Filter:
    resource: str | None = None
    kinds: Sequence[str] = ()
    link: str | None = None
    text: str = ""
    routine: bool = True


class History(JournalReader):
    def search(
        self, wanted: Filter, *, after: int, before: int, limit: int, newest_first: bool
    ) -> tuple[list[Entry], int | None]:
        """Entries between two sequence numbers, without their bodies, and the number to go on from.

        That number is None once the whole range has been searched.
        """
        window = _WINDOW if wanted.resource is None else _WINDOW_FOR_ONE_RESOURCE
        low = max(after, before - window - 1) if newest_first else after
        high = before if newest_first else min(before, after + window + 1)
        tests = [("seq > ? AND seq < ?", [low, high]), *self._tests(wanted)]
        query = (
            f"SELECT seq, kind, resource, data, NULL FROM facts WHERE {' AND '.join(t for t, _ in tests)} "
            f"ORDER BY seq {'DESC' if newest_first else 'ASC'} LIMIT ?"
        )
        values = [value for _, some in tests for value in some]
        found = list(map(Entry._make, self._rows(query, [*values, limit])))
        if len(found) == limit:
            return found, found[-1].seq
        if (low, high) == (after, before):
            return found, None
        return found, low + 1 if newest_first else high - 1

    def entry(self, seq: int) -> Entry | None:
        return next(self.entries(after=seq - 1, before=seq + 1), None)

    def message_of(self, entry: Entry) -> Entry | None:
        """The entry if it is a message; for a breach, the message that showed it."""
        if entry.kind == Breach.kind:
            earlier = self._beside(entry, "seq < ? AND seq > ?", entry.seq - _LONGEST_EXCHANGE)
            return next((each for each in reversed(earlier) if each.kind == Message.kind), None)
        return entry if entry.kind == Message.kind else None

    def findings_on(self, message: Entry) -> list[Entry]:
        later = self._beside(message, "seq > ? AND seq < ?", message.seq + _LONGEST_EXCHANGE)
        return list(takewhile(lambda each: each.kind == Breach.kind, later))

    def _beside(self, entry: Entry, between: str, far: int) -> list[Entry]:
        """A link records a breach after its message, with the same instant."""
        query = (
            f"SELECT seq, kind, resource, data, body FROM facts WHERE {between} AND kind IN (?, ?) "
            "AND resource = ? AND at = (SELECT at FROM facts WHERE seq = ?) ORDER BY seq"
        )
        values = [entry.seq, far, Message.kind, Breach.kind, entry.resource, entry.seq]
        return list(map(Entry._make, self._rows(query, values)))

    def _tests(self, wanted: Filter) -> Iterator[tuple[str, list[Any]]]:
        if wanted.resource is not None:
            # The index begins with the kind, so it serves only a question that lists the kinds.
            kinds = list(wanted.kinds or self._kinds())
            yield f"kind IN ({_places(kinds)}) AND resource = ?", [*kinds, wanted.resource]
        elif wanted.kinds:
            yield f"+kind IN ({_places(wanted.kinds)})", list(wanted.kinds)
        if not wanted.routine:
            kinds = [kind for kind in _ROUTINE_KINDS if kind not in wanted.kinds]
            yield f"+kind NOT IN ({_places(kinds)}) AND json_extract(data, '$.routine') IS NOT 1", kinds
            yield f"coalesce(json_extract(data, '$.name'), '') NOT IN ({_places(_TELEMETRY)})", [*_TELEMETRY]
        if wanted.link:
            yield "json_extract(data, '$.link') = ?", [wanted.link]
        if wanted.text:
            searched = "kind || data || coalesce(CAST(body AS TEXT), '')"
            yield f"instr(lower({searched}), lower(?))", [wanted.text]

    def _kinds(self) -> Iterator[str]:
        kind = ""
        while kind := next(self._rows("SELECT min(kind) FROM facts WHERE kind > ?", [kind]))[0]:
            yield kind


class Recent(JournalReader):
    """A reader to which the journal begins at about `since`."""

    def __init__(self, path: Path, since: datetime) -> None:
        super().__init__(path)
        # Time has no index, but entries are written very nearly in its order.
        self._after = bisect_left(range(1, self.last_seq() + 1), to_microseconds(since), key=self._time_of)

    def entries(self, **which: Any) -> Iterator[Entry]:
        return super().entries(**{"after": self._after, **which})

    def _time_of(self, seq: int) -> int:
        return int(next(self._rows("SELECT at FROM facts WHERE seq >= ? ORDER BY seq LIMIT 1", [seq]))[0])


def _places(values: Sequence[str]) -> str:
    return ", ".join("?" * len(values))
