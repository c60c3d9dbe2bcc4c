"""Readings, which are nearly all of a long journal, packed: one row for all that arrived together.

What a meter's readings share is stored once, as a series. A row's text has `SERIES VALUE [START]` for each
reading, with commas between. The start is in microseconds from the arrival, and is left out while it is
that of the reading before, or of the arrival. A row takes a sequence number for each of its readings, and
is stored under the last.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple, Self

from pydantic import AwareDatetime
from pydantic_core import to_json

from gateway.journal.fact import Fact, from_microseconds, to_microseconds

READING = "reading"
MOST_IN_A_ROW = 200
# A peer may give each reading another length. A series that is forgotten is only stored a second time.
_MOST_REMEMBERED = 100_000
_OWN_FIELDS = ("at", "start", "value")
_MICROSECOND = timedelta(microseconds=1)
_set = object.__setattr__


class Measurement(Fact):
    """What the journal needs to know of a reading. Its other fields say which series it belongs to."""

    start: AwareDatetime
    value: Decimal | None

    @classmethod
    def unchecked(cls, fields: dict[str, Any]) -> Self:
        """From every field, each of its right type already. As `model_construct`, in a fifth of the time."""
        reading = object.__new__(cls)
        _set(reading, "__dict__", fields)
        _set(reading, "__pydantic_fields_set__", _all_fields(cls))
        _set(reading, "__pydantic_extra__", None)
        _set(reading, "__pydantic_private__", None)
        return reading


@cache
def _all_fields(reading_type: type[Measurement]) -> set[str]:
    return set(reading_type.model_fields)


class PackedRow(NamedTuple):
    seq: int
    at: int
    source: int
    """The first series of its resource, which is shorter than the resource's name."""
    data: str


class SeriesRow(NamedTuple):
    id: int
    resource: str
    fields: str


class Packer:
    """Knows the series that a journal holds."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._sources: dict[str, int] = dict(
            database.execute("SELECT resource, min(id) FROM series GROUP BY resource")
        )
        self._last_id: int = database.execute("SELECT coalesce(max(id), 0) FROM series").fetchone()[0]
        self._ids: dict[tuple[Any, ...], int] = {}
        self.unsaved: list[SeriesRow] = []
        """The series that no commit has stored yet. Clear it after one that has."""

    def pack(self, readings: Sequence[Measurement], last_seq: int) -> PackedRow:
        """They have the same type, resource and arrival."""
        first = readings[0]
        shared = _shared_fields(type(first))[1]
        at = start = first.at
        texts = []
        for reading in readings:
            fields = reading.__dict__
            series = self._ids.get(key := shared(fields)) or self._add(key, reading)
            value = "" if (number := fields["value"]) is None else str(number)
            if fields["start"] == start:
                texts.append(f"{series} {value}")
            else:
                start = fields["start"]
                texts.append(f"{series} {value} {(start - at) // _MICROSECOND}")
        return PackedRow(last_seq, to_microseconds(at), self._sources[first.resource], ",".join(texts))

    def _add(self, key: tuple[Any, ...], reading: Measurement) -> int:
        fields = to_json(dict(zip(_shared_fields(type(reading))[0], key, strict=True))).decode()
        if len(self._ids) >= _MOST_REMEMBERED:
            self._ids.clear()
        self._last_id += 1
        self._ids[key] = self._last_id
        self._sources.setdefault(reading.resource, self._last_id)
        self.unsaved.append(SeriesRow(self._last_id, reading.resource, fields))
        return self._last_id


@cache
def _shared_fields(reading_type: type[Measurement]) -> tuple[list[str], Any]:
    names = [name for name in reading_type.model_fields if name not in _OWN_FIELDS]
    return names, itemgetter(*names)


class Unpacker:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._series: dict[str, dict[str, Any]] = {}

    def unpack(self, row: PackedRow) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each reading's sequence number and fields. Raises `ValueError` if the row is damaged."""
        last_seq, microseconds, _, data = row
        texts = data.split(",")
        at: datetime = from_microseconds(microseconds)
        start = at
        for seq, text in enumerate(texts, last_seq - len(texts) + 1):
            series, value, *moved = text.split(" ")
            if moved:
                start = from_microseconds(microseconds + int(moved[0]))
            shared = self._series.get(series) or self._load(series)
            yield seq, {"at": at, **shared, "start": start, "value": value or None}

    def _load(self, series: str) -> dict[str, Any]:
        found = self._database.execute("SELECT fields FROM series WHERE id = ?", [int(series)]).fetchone()
        if found is None:
            raise ValueError(series)
        if len(self._series) >= _MOST_REMEMBERED:
            self._series.clear()
        fields: dict[str, Any] = json.loads(found[0])
        self._series[series] = fields
        return fields
