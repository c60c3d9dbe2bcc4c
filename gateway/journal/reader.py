"""Reading a journal, also while a gateway writes to it."""

import sqlite3
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from pydantic import ValidationError

from gateway.journal import store
from gateway.journal.fact import Fact, from_microseconds, to_microseconds
from groundwork.messages import msg

F = TypeVar("F", bound=Fact)


class Entry(NamedTuple):
    """A stored fact of any kind, with its place in the journal."""

    seq: int
    kind: str
    resource: str
    data: str
    """The fact as JSON, without any body."""
    body: bytes | None


class JournalReader:
    """Sees what is durable. One thread at a time may use it."""

    def __init__(self, path: Path, *, verify: bool = False) -> None:
        self.path = path
        self._database = store.open_to_read(path, verify=verify)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def facts(
        self, *types: type[F], resource: str | None = None, since: datetime | None = None
    ) -> Iterator[F]:
        """The facts of these types, in the order that they were written."""
        by_kind = {fact_type.kind: fact_type for fact_type in types}
        for entry in self.entries(kinds=list(by_kind), resource=resource, since=since):
            try:
                yield by_kind[entry.kind].from_row(entry.data, entry.body)
            except (ValidationError, ValueError):
                raise store.damaged(
                    self.path, msg("entry {seq} is not a {kind}", seq=entry.seq, kind=entry.kind)
                ) from None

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
        tests = {
            "resource = ?": resource,
            "at >= ?": None if since is None else to_microseconds(since),
            "seq > ?": after,
            "seq < ?": before,
        }
        where = [test for test, value in tests.items() if value is not None]
        values: list[Any] = [value for value in tests.values() if value is not None]
        if kinds:
            # For one page across all resources, walking the sequence beats sorting all that the index finds.
            column = "+kind" if limit >= 0 and resource is None else "kind"
            where.append(f"{column} IN ({', '.join('?' * len(kinds))})")
            values += kinds
        query = (
            f"SELECT seq, kind, resource, data, body FROM facts WHERE {' AND '.join(where) or 1} "
            f"ORDER BY seq {'DESC' if newest_first else 'ASC'} LIMIT ?"
        )
        return map(Entry._make, self._rows(query, [*values, limit]))

    def resources(self, fact_type: type[Fact]) -> list[str]:
        """The resources that have a fact of this type."""
        query = "SELECT DISTINCT resource FROM facts WHERE kind = ? ORDER BY resource"
        return [resource for (resource,) in self._rows(query, [fact_type.kind])]

    def last_seq(self) -> int:
        [(seq,)] = self._rows("SELECT coalesce(max(seq), 0) FROM facts", [])
        return int(seq)

    def span(self) -> tuple[datetime, datetime] | None:
        """When the first fact happened, and the last; None while there is none."""
        # Links may write a fact a little after a later one, so look at several at the end.
        query = (
            "SELECT (SELECT at FROM facts ORDER BY seq LIMIT 1), "
            "(SELECT max(at) FROM (SELECT at FROM facts ORDER BY seq DESC LIMIT 100))"
        )
        [(first, last)] = self._rows(query, [])
        return None if first is None else (from_microseconds(first), from_microseconds(last))

    def _rows(self, query: str, values: Sequence[Any]) -> Iterator[Any]:
        try:
            cursor = self._database.execute(query, values)
            while rows := cursor.fetchmany(256):
                yield from rows
        except sqlite3.DatabaseError as error:
            raise store.damaged(self.path, store.cause_of(error)) from None
