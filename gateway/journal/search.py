"""Questions to the journal whose cost stays bounded however long it grows."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from gateway.journal.fact import to_microseconds
from gateway.journal.reader import Entry, JournalReader

# How many entries one question may pass over. With a resource named, the index skips everybody else's.
_WINDOW = 50_000
_WINDOW_FOR_ONE_RESOURCE = 2_000_000


@dataclass(frozen=True, kw_only=True)
class Filter:
    resource: str | None = None
    kinds: Sequence[str] = ()
    not_kinds: Sequence[str] = ()
    fields: Mapping[str, str] = field(default_factory=dict)
    """The value that each of these fields of the fact must have."""
    not_fields: Mapping[str, Sequence[str | bool]] = field(default_factory=dict)
    """Values that these fields may not have. A fact without the field passes."""
    text: str = ""
    """Part of the kind, the fact or its body, with ASCII letters in either case."""


class JournalSearch(JournalReader):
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

    def simultaneous(self, entry: Entry, kinds: Sequence[str], *, after: int, before: int) -> list[Entry]:
        """The entries of these kinds, between two sequence numbers, with this one's resource and instant."""
        query = (
            "SELECT seq, kind, resource, data, body FROM facts WHERE seq > ? AND seq < ? "
            f"AND kind IN ({_places(kinds)}) AND resource = ? "
            "AND at = (SELECT at FROM facts WHERE seq = ?) ORDER BY seq"
        )
        return list(map(Entry._make, self._rows(query, [after, before, *kinds, entry.resource, entry.seq])))

    def _tests(self, wanted: Filter) -> Iterator[tuple[str, list[Any]]]:
        if wanted.resource is not None:
            # The index begins with the kind, so it serves only a question that lists the kinds.
            kinds = list(wanted.kinds or self._kinds())
            yield f"kind IN ({_places(kinds)}) AND resource = ?", [*kinds, wanted.resource]
        elif wanted.kinds:
            yield f"+kind IN ({_places(wanted.kinds)})", list(wanted.kinds)
        if wanted.not_kinds:
            yield f"+kind NOT IN ({_places(wanted.not_kinds)})", list(wanted.not_kinds)
        for name, values in wanted.not_fields.items():
            yield f"(json_extract(data, ?) IN ({_places(values)})) IS NOT 1", [f"$.{name}", *values]
        for name, value in wanted.fields.items():
            yield "json_extract(data, ?) = ?", [f"$.{name}", value]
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


def _places(values: Sequence[object]) -> str:
    return ", ".join("?" * len(values))
