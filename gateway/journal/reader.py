"""Reading a journal, also while a gateway writes to it."""

import heapq
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from pydantic_core import to_json

from gateway.journal import store
from gateway.journal.fact import Fact, from_microseconds, to_microseconds
from gateway.journal.readings import MOST_IN_A_ROW, READING, Unpacker
from gateway.journal.rows import inflated
from groundwork.messages import msg

F = TypeVar("F", bound=Fact)
Numbered = TypeVar("Numbered", bound=tuple[Any, ...])
Test = tuple[str, Sequence[Any]]
"""Part of a WHERE clause, and its values."""
_OF_RESOURCE = "source = (SELECT min(id) FROM series WHERE resource = ?)"
_PACKED = (
    f"SELECT seq, at, data FROM readings WHERE {_OF_RESOURCE} AND seq > ? AND seq < ? ORDER BY seq LIMIT ?"
)


class Entry(NamedTuple):
    """A stored fact of any kind, with its place in the journal."""

    seq: int
    kind: str
    resource: str
    data: str
    """The fact as JSON, without any body."""
    body: bytes | None


class Which(NamedTuple):
    """The entries that are wanted. `after` and `before` are sequence numbers, and exclusive."""

    resource: str | None = None
    since: datetime | None = None
    after: int | None = None
    before: int | None = None
    newest_first: bool = False


class JournalReader:
    """Sees what is durable. One thread at a time may use it."""

    def __init__(self, path: Path, *, verify: bool = False) -> None:
        self.path = path
        self._database = store.open_to_read(path, verify=verify)
        self._database.create_function("inflated", 2, inflated, deterministic=True)
        self._unpacker = Unpacker(self._database)
        self._format = 0
        self._first_seq: int | None = None
        """The entries before this one are hidden."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def facts(
        self,
        *types: type[F],
        resource: str | None = None,
        since: datetime | None = None,
        after: int | None = None,
        before: int | None = None,
    ) -> Iterator[F]:
        """The facts of these types, in the order that they were written."""
        return map(itemgetter(1), self.numbered(types, Which(resource, since, after, before)))

    def numbered(self, types: Sequence[type[F]], which: Which) -> Iterator[tuple[int, F]]:
        """As `facts`, each with its sequence number."""
        by_kind = {fact_type.kind: fact_type for fact_type in types}
        rows = self._plain(which, [one_of("kind", list(by_kind))])
        plain = self._built(((row[0], row[1], row[3:]) for row in rows), lambda k, v: by_kind[k].from_row(*v))
        if (reading := by_kind.get(READING)) is None:
            return plain
        validate = reading.__pydantic_validator__.validate_python
        found = ((seq, READING, fields) for seq, fields in self._readings(which))
        return merged(plain, self._built(found, lambda _, fields: validate(fields)), which)

    def entries(
        self,
        *,
        kinds: Sequence[str] = (),
        resource: str | None = None,
        since: datetime | None = None,
        after: int | None = None,
        before: int | None = None,
        newest_first: bool = False,
        limit: int = -1,
    ) -> Iterator[Entry]:
        """Entries of any kind. `after` and `before` are sequence numbers, and exclusive."""
        which = Which(resource, since, after, before, newest_first)
        # For one page across all resources, walking the sequence beats sorting all that the index finds.
        column = "+kind" if limit >= 0 and resource is None else "kind"
        found: Iterator[Entry] = map(
            Entry._make, self._plain(which, [one_of(column, kinds)] if kinds else [], limit)
        )
        if not kinds or READING in kinds:
            found = merged(found, (as_entry(*each) for each in self._readings(which)), which)
        return found if limit < 0 else iter(list(islice(found, limit)))

    def resources(self, fact_type: type[Fact]) -> list[str]:
        """The resources that have a fact of this type."""
        names, name = set(), None
        # One look-up for each resource, where DISTINCT would pass over all of their entries.
        query = "SELECT min(resource) FROM facts WHERE kind = ? AND resource {} ?"
        while True:
            [(name,)] = self._rows(query.format(">=" if name is None else ">"), [fact_type.kind, name or ""])
            if name is None:
                break
            names.add(name)
        if fact_type.kind == READING and self._is_packed():
            names.update(name for (name,) in self._rows("SELECT DISTINCT resource FROM series", []))
        return sorted(names)

    def series(self, resource: str) -> dict[str, dict[str, Any]]:
        """The fields that a resource's packed readings share, by the number that begins each."""
        query = "SELECT id, fields FROM series WHERE resource = ? ORDER BY id"
        rows = list(self._rows(query, [resource])) if self._is_packed() else []
        try:
            return {str(number): json.loads(fields) for number, fields in rows}
        except ValueError:
            raise self.unreadable(rows[0][0], "series") from None

    def unpacked_rows(self, resource: str, after: int, before: int, limit: int = -1) -> Iterator[Any]:
        """The sequence number, the arrival and the JSON of each reading of format 1."""
        tests: list[Test] = [("kind = ? AND resource = ? AND seq < ?", [READING, resource, before])]
        return self._select("seq, at, data FROM facts", tests, Which(after=self._visible(after)), limit)

    def packed_rows(self, resource: str, after: int, before: int) -> Iterator[Any]:
        """The sequence number, the arrival and the text of each row."""
        if not self._is_packed():
            return iter(())
        return self._rows(_PACKED, [resource, self._visible(after), before, -1])

    def packed_block(
        self, resource: str, after: int, before: int, rows: int
    ) -> tuple[int, int, int, str] | None:
        """Of the next rows: the last sequence number, the earliest and latest arrival, and all the text."""
        if not self._is_packed():
            return None
        query = f"SELECT max(seq), min(at), max(at), group_concat(data) FROM ({_PACKED})"
        [block] = self._rows(query, [resource, self._visible(after), before, rows])
        return None if block[0] is None else block

    def packed_text(self, resource: str, after: int, before: int, rows: int) -> tuple[int, str] | None:
        """Of the next rows: the last sequence number, and their text with its arrival before each reading."""
        if not self._is_packed():
            return None
        text = "group_concat(at || ' ' || replace(data, ',', ',' || at || ' '))"
        query = f"SELECT max(seq), {text} FROM ({_PACKED})"
        [block] = self._rows(query, [resource, self._visible(after), before, rows])
        return None if block[0] is None else block

    def _visible(self, after: int) -> int:
        return max(after, (self._first_seq or 0) - 1)

    def last_seq(self) -> int:
        last = (next(self._rows(f"SELECT max(seq) FROM {table}", []))[0] for table in self._tables())
        return max(int(seq or 0) for seq in last)

    def span(self) -> tuple[datetime, datetime] | None:
        """When the first fact happened, and the last; None while there is none."""
        if (first := self._time_of(0)) is None:
            return None
        # Links may write a fact a little after a later one, so look at several at the end.
        query, recent = "SELECT max(at) FROM {} WHERE seq > ?", self.last_seq() - 100
        last = (next(self._rows(query.format(table), [recent]))[0] for table in self._tables())
        return from_microseconds(first), from_microseconds(max(at for at in last if at is not None))

    def _time_of(self, seq: int) -> int | None:
        """Of this entry, or of the next that there is."""
        query = "SELECT seq, at FROM {} WHERE seq >= ? ORDER BY seq LIMIT 1"
        found = [row for table in self._tables() for row in self._rows(query.format(table), [seq])]
        return int(min(found)[1]) if found else None

    def _is_packed(self) -> bool:
        """Format 1 has readings among the other facts. A gateway may upgrade it while it is being read."""
        if self._format < 2:
            [(self._format,)] = self._rows("PRAGMA user_version", [])
        return self._format >= 2

    def _tables(self) -> tuple[str, ...]:
        return ("facts", "readings") if self._is_packed() else ("facts",)

    def _body(self) -> str:
        return "CASE WHEN deflated THEN inflated(body, 1) ELSE body END" if self._is_packed() else "body"

    def _plain(self, which: Which, tests: Iterable[Test], limit: int = -1, body: str = "") -> Iterator[Any]:
        """The rows of `facts`, with the columns of an `Entry`."""
        optional = {"resource = ?": which.resource, "seq < ?": which.before}
        own = [(test, [value]) for test, value in optional.items() if value is not None]
        columns = f"seq, kind, resource, data, {body or self._body()}"
        return self._select(f"{columns} FROM facts", [*own, *tests], which, limit)

    def _readings(self, which: Which) -> Iterator[tuple[int, dict[str, Any]]]:
        """The sequence number and the fields of each packed reading."""
        if not self._is_packed():
            return
        tests: list[Test] = []
        if which.resource is not None:
            tests.append((_OF_RESOURCE, [which.resource]))
        if which.before is not None:  # a row is stored under its last reading
            tests.append(("seq < ?", [which.before + MOST_IN_A_ROW]))
        after, before = which.after or 0, which.before or 2**63
        for row in self._select("seq, at, source, data FROM readings", tests, which, -1):
            try:
                found = [each for each in self._unpacker.unpack(row) if after < each[0] < before]
            except (ValueError, TypeError, AttributeError, OverflowError):
                raise self.unreadable(row[0], READING) from None
            except sqlite3.DatabaseError as error:
                raise store.damaged(self.path, store.cause_of(error)) from None
            yield from reversed(found) if which.newest_first else found

    def _select(self, what: str, tests: list[Test], which: Which, limit: int) -> Iterator[Any]:
        optional = {
            "at >= ?": None if which.since is None else to_microseconds(which.since),
            "seq > ?": which.after,
            "seq >= ?": self._first_seq if which.after is None else None,
        }
        tests = tests + [(test, [value]) for test, value in optional.items() if value is not None]
        query = (
            f"SELECT {what} WHERE {' AND '.join(test for test, _ in tests) or 1} "
            f"ORDER BY seq {'DESC' if which.newest_first else 'ASC'} LIMIT ?"
        )
        return self._rows(query, [*(value for _, values in tests for value in values), limit])

    def _built(
        self, stored: Iterable[tuple[int, str, Any]], build: Callable[[str, Any], F]
    ) -> Iterator[tuple[int, F]]:
        for seq, kind, content in stored:
            try:
                yield seq, build(kind, content)
            except ValueError:
                raise self.unreadable(seq, kind) from None

    def unreadable(self, seq: int, kind: str) -> store.JournalError:
        return store.damaged(self.path, msg("entry {seq} is not a {kind}", seq=seq, kind=kind))

    def _rows(self, query: str, values: Sequence[Any]) -> Iterator[Any]:
        try:
            cursor = self._database.execute(query, values)
            while rows := cursor.fetchmany(256):
                yield from rows
        except sqlite3.DatabaseError as error:
            raise store.damaged(self.path, store.cause_of(error)) from None


def as_entry(seq: int, fields: dict[str, Any]) -> Entry:
    """A packed reading as any other fact is stored."""
    return Entry(seq, READING, fields["resource"], to_json(fields).decode(), None)


def one_of(column: str, values: Sequence[Any]) -> Test:
    return f"{column} IN ({', '.join('?' * len(values))})", values


def merged(plain: Iterator[Numbered], packed: Iterator[Numbered], which: Which) -> Iterator[Numbered]:
    return iter(heapq.merge(plain, packed, key=itemgetter(0), reverse=which.newest_first))
