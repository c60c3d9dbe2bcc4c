"""From a group of facts to one transaction."""

import sqlite3
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from gateway.journal.fact import Fact
from gateway.journal.readings import MOST_IN_A_ROW, READING, Measurement, PackedRow, Packer, SeriesRow

_MOST_VALUES = 999  # in one statement, in every SQLite
# A shorter body saves too little of a page to be worth the time.
_DEFLATED_FROM_BYTES = 3000
_WINDOW_BITS = -12


class Rows(NamedTuple):
    facts: list[list[Any]]
    readings: list[PackedRow]
    series: list[SeriesRow]


def rows_of(facts: Sequence[Fact], last_seq: int, packer: Packer) -> Rows:
    """Numbered on from `last_seq`. Raises `ValueError` if a fact cannot be stored."""
    plain: list[list[Any]] = []
    packed: list[PackedRow] = []
    together: list[Measurement] = []
    for seq, fact in enumerate(facts, last_seq + 1):
        is_reading = fact.kind == READING
        if together and not (
            is_reading
            and fact.at == together[0].at
            and fact.resource == together[0].resource
            and len(together) < MOST_IN_A_ROW
        ):
            packed.append(packer.pack(together, seq - 1))
            together = []
        if is_reading:
            together.append(fact)  # type: ignore[arg-type]  # isinstance of a model is slow
        else:
            plain.append([seq, *fact.to_row(), 0])
    if together:
        packed.append(packer.pack(together, last_seq + len(facts)))
    return Rows(plain, packed, packer.unsaved)


def insert(database: sqlite3.Connection, rows: Rows) -> None:
    """All of them or none."""
    for row in rows.facts:
        if (body := row[-2]) is not None and len(body) >= _DEFLATED_FROM_BYTES:
            # For a message, setting up zlib's default tables takes longer than compressing it.
            deflater = zlib.compressobj(level=1, wbits=_WINDOW_BITS, memLevel=4)
            row[-2:] = deflater.compress(body) + deflater.flush(), 1
    # Each statement gives up the interpreter's lock and may wait long for it, so make few of them.
    statements = []
    tables: dict[str, Sequence[Sequence[Any]]] = rows._asdict()
    for table, some in tables.items():
        if some:
            places, most = f"({','.join('?' * len(some[0]))})", _MOST_VALUES // len(some[0])
            for first in range(0, len(some), most):
                part = some[first : first + most]
                query = f"INSERT INTO {table} VALUES {','.join([places] * len(part))}"
                statements.append((query, [value for row in part for value in row]))
    try:
        if several := len(statements) > 1:  # one is a transaction by itself
            database.execute("BEGIN")
        for query, values in statements:
            database.execute(query, values)
        if several:
            database.execute("COMMIT")
    finally:
        if database.in_transaction:
            database.execute("ROLLBACK")


def inflated(body: bytes | None, deflated: int) -> bytes | None:
    """A stored body as it was on the wire."""
    return zlib.decompress(body, _WINDOW_BITS) if body and deflated else body
