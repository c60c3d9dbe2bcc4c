"""Tables of one site from several files, sheets or blocks, as one."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg, msg_n
from market.notes import Remark
from market.tables.axis import minutes
from market.tables.headings import Column
from market.tables.table import Table


class OverlapError(InputError):
    def __init__(self, message: str, tables: tuple[Table, Table]) -> None:
        super().__init__(message)
        self.tables = tables


def joined(tables: Sequence[Table], columns: Sequence[Column]) -> Table:
    """Where two have the same time they must agree, except that a figure fills another's empty cell."""
    if len(tables) == 1:
        return tables[0]
    if other := next((table for table in tables if table.step != tables[0].step and len(table) > 1), None):
        raise InputError(
            msg(
                "{source}: its rows last {step}, and those of {first} last {usual}. Give them one at a time.",
                source=other.source,
                step=minutes(other.step),
                first=tables[0].source,
                usual=minutes(tables[0].step),
            )
        )
    rows: dict[datetime, list[tuple[Table, int]]] = {}
    for table in tables:
        for row, start in enumerate(table.starts):
            rows.setdefault(start, []).append((table, row))
    starts = sorted(rows)
    shared = [start for start in starts if len(rows[start]) > 1]
    _check_agreement([rows[start] for start in shared], columns)

    def giver(start: datetime, name: str | None) -> tuple[Table, int]:
        return next(
            (each for each in rows[start] if name and each[0][name][each[1]] is not None), rows[start][0]
        )

    def value(start: datetime, name: str) -> Any:
        table, row = giver(start, name) if rows[start][1:] else rows[start][0]
        return table.columns[name][row]

    def locate(index: int, name: str | None) -> str:
        table, row = giver(starts[index], name if name in tables[0].columns else None)
        return table.place(row, name)

    notes = _notes(tables, columns)
    if shared:
        table, row = rows[shared[0]][1]
        text = msg_n(
            "{count} time is given twice, and is read once.",
            "{count:,} times are given twice alike, and are read once.",
            len(shared),
        )
        notes.append(Remark.at(table.place(row), text))
    values = {name: [value(start, name) for start in starts] for name in tables[0].columns}
    return _table(tables, values, starts, notes, locate)


def stacked(tables: Sequence[Table]) -> Table:
    """Records, one table's after another's, and in the order of time if they have one."""
    if len(tables) == 1:
        return tables[0]
    rows = [(table, row) for table in tables for row in range(len(table))]
    if timed := bool(tables[0].starts):
        rows.sort(key=lambda each: each[0].starts[each[1]])
    values = {name: [table[name][row] for table, row in rows] for name in tables[0].columns}
    starts = [table.starts[row] for table, row in rows] if timed else []
    notes = [note for table in tables for note in table.notes]
    return _table(
        tables, values, starts, notes, lambda index, name: rows[index][0].place(rows[index][1], name)
    )


def _table(
    tables: Sequence[Table],
    values: dict[str, list[Any]],
    starts: list[datetime],
    notes: list[str],
    locate: Callable[[int, str | None], str],
) -> Table:
    origins = [origin for table in tables for origin in table.origins]
    first, *others = dict.fromkeys(origin.path for origin in origins)
    source = msg("{first} and {count} more", first=first, count=len(others)) if others else str(first)
    present = frozenset().union(*(table.present for table in tables))
    return Table(source, values, present, starts, tables[0].step, notes, locate, origins)


def _notes(tables: Sequence[Table], columns: Sequence[Column]) -> list[str]:
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    for column in columns:
        lacking = [table for table in tables if not table.has(column.name)]
        if 0 < len(lacking) < len(tables) and column.kind != "text":
            text = msg(
                "it has no column {name}, though another file has. It counts as empty.", name=column.name
            )
            notes.append(Remark.at(lacking[0].source, text, warning=True))
    return notes


def _check_agreement(shared: Sequence[list[tuple[Table, int]]], columns: Sequence[Column]) -> None:
    clashes = []
    for givers in shared:
        for column in (each for each in columns if each.kind != "text"):
            # An empty command says that there was none. An empty figure says nothing.
            known = [
                (table, row)
                for table, row in givers
                if table.has(column.name) and (column.kind != "number" or table[column.name][row] is not None)
            ]
            differing = (
                each
                for each in known[1:]
                if each[0][column.name][each[1]] != known[0][0][column.name][known[0][1]]
            )
            if other := next(differing, None):
                clashes.append((column.name, known[0], other))
                break
    if clashes:
        name, (one, row), (another, its_row) = clashes[0]
        text = msg(
            "{place}: {name} at {start} is {value}, but {other} has {theirs}. "
            "Times that disagree: {count:,}.",
            place=another.place(its_row, name),
            name=name,
            start=show(one.starts[row]),
            value=_shown(another[name][its_row]),
            other=one.place(row, name),
            theirs=_shown(one[name][row]),
            count=len(clashes),
        )
        raise OverlapError(text, (one, another))


def _shown(value: object) -> str:
    return msg("an empty cell") if value is None else str(value)
