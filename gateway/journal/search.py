"""Questions to the journal whose cost stays bounded however long it grows."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from gateway.journal.fact import to_microseconds
from gateway.journal.reader import Entry, JournalReader, Test, Which, as_entry, merged, one_of
from gateway.journal.readings import READING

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

    def takes(self, kind: str) -> bool:
        return (not self.kinds or kind in self.kinds) and kind not in self.not_kinds

    def among(self, readings: Iterator[tuple[int, dict[str, Any]]]) -> Iterator[Entry]:
        """The packed readings that pass. Their fields are out of SQL's reach."""
        text = self.text.encode(errors="replace").lower()
        for seq, fields in readings:
            if all(fields.get(name) == value for name, value in self.fields.items()) and not any(
                fields.get(name) in values for name, values in self.not_fields.items()
            ):
                entry = as_entry(seq, fields)
                if text in (entry.kind + entry.data).encode().lower():
                    yield entry


class JournalSearch(JournalReader):
    def search(
        self, wanted: Filter, *, after: int, before: int, limit: int, newest_first: bool
    ) -> tuple[list[Entry], int | None]:
        """Entries between two sequence numbers, without their bodies, and the number to go on from.

        That number is None once the whole range has been searched.
        """
        # Readings are tested one by one, so there a resource's name does not make a longer search cheap.
        tests_readings = wanted.takes(READING) and (wanted.text or wanted.fields)
        window = _WINDOW if wanted.resource is None or tests_readings else _WINDOW_FOR_ONE_RESOURCE
        low = max(after, before - window - 1) if newest_first else after
        high = before if newest_first else min(before, after + window + 1)
        which = Which(wanted.resource, None, low, high, newest_first)
        entries: Iterator[Entry] = map(Entry._make, self._plain(which, self._tests(wanted), limit, "NULL"))
        if wanted.takes(READING):
            entries = merged(entries, wanted.among(self._readings(which)), which)
        found = list(islice(entries, limit))
        if len(found) == limit:
            return found, found[-1].seq
        if (low, high) == (after, before):
            return found, None
        return found, low + 1 if newest_first else high - 1

    def entry(self, seq: int) -> Entry | None:
        return next(self.entries(after=seq - 1, before=seq + 1), None)

    def simultaneous(self, entry: Entry, kinds: Sequence[str], *, after: int, before: int) -> list[Entry]:
        """The entries of these kinds, between two sequence numbers, with this one's resource and instant."""
        tests = [one_of("kind", kinds), ("at = (SELECT at FROM facts WHERE seq = ?)", [entry.seq])]
        return list(map(Entry._make, self._plain(Which(entry.resource, None, after, before), tests)))

    def _tests(self, wanted: Filter) -> Iterator[Test]:
        if wanted.resource is not None:
            # The index begins with the kind, so it serves only a question that lists the kinds.
            yield one_of("kind", list(wanted.kinds or self._kinds()))
        elif wanted.kinds:
            yield one_of("+kind", wanted.kinds)
        if wanted.not_kinds:
            yield one_of("NOT +kind", wanted.not_kinds)
        for name, values in wanted.not_fields.items():
            yield f"({one_of('json_extract(data, ?)', values)[0]}) IS NOT 1", [f"$.{name}", *values]
        for name, value in wanted.fields.items():
            yield "json_extract(data, ?) = ?", [f"$.{name}", value]
        if wanted.text:
            searched = f"kind || data || coalesce(CAST({self._body()} AS TEXT), '')"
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
        numbers = range(1, self.last_seq() + 1)
        self._first_seq = 1 + bisect_left(
            numbers, to_microseconds(since), key=lambda n: self._time_of(n) or 0
        )
