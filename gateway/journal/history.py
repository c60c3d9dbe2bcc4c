"""One resource's readings by the time that they measure, read a part at a time.

A journal is in the order of arrival, and a reading may come days late. So one quick pass notes which
stretches of the journal speak of each hour. Only that index, and no reading, stays in memory.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import chain, compress, groupby, repeat
from typing import Any, NamedTuple

from gateway.journal.fact import to_microseconds
from gateway.journal.reader import JournalReader
from gateway.journal.readings import READING, Measurement

_SECOND = 1_000_000
HOUR = 3600 * _SECOND
_BLOCK = 256
_LONGEST_HOURS = 62 * 24
"""Of one reading. A sender's wrong duration must not fill the index."""

Stored = tuple[int, int, str, str]
"""Arrival and start in microseconds since 1970, the series' key, and the value as text."""


class Columns(NamedTuple):
    """Readings in the order of arrival."""

    arrivals: list[int]
    starts: list[int]
    series: list[str]
    values: list[Decimal | None]


class ReadingHistory:
    """As the journal stood when this was made. Hours are counted from 1970."""

    def __init__(self, reader: JournalReader, resource: str, reading_type: type[Measurement]) -> None:
        self._reader, self._resource, self._type = reader, resource, reading_type
        end = reader.last_seq() + 1
        self.series: dict[str, dict[str, Any]] = {}
        """The fields that readings share, by key, with the oldest series first."""
        self.counts: Counter[int] = Counter()
        """How many readings speak of each hour."""
        self._places: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        """For each hour, ranges of sequence numbers that hold them: after one, up to another."""
        self._keys: dict[tuple[str, ...], str] = {}
        after = 0
        while rows := list(reader.unpacked_rows(resource, after, end, _BLOCK)):
            self._index(list(self._of_format_1(rows)), after, after := rows[-1][0])
        self._packed_after = after
        self.series |= reader.series(resource)
        has_intervals = any(each["seconds"] for each in self.series.values())
        while block := reader.packed_block(resource, after, end, _BLOCK):
            last, earliest, latest, text = block
            count = text.count(",") + 1
            # Polled instants are nearly all of a long journal, and their rows' own times place them.
            if not has_intervals and earliest // HOUR == latest // HOUR and text.count(" ") == count:
                self._note(earliest // HOUR, count, after, last)
            else:
                self._index(list(self._read(after, last)), after, last)
            after = last

    def read(self, first_hour: int, end_hour: int, groups: dict[str, Any]) -> dict[Any, Columns]:
        """What speaks of these hours. `groups` names, for each series, the columns that it goes into."""
        first, end = first_hour * HOUR, end_hour * HOUR
        places: list[tuple[int, int]] = []
        for place in sorted(chain(*(self._places.get(hour, ()) for hour in range(first_hour, end_hour)))):
            _extend(places, *place)
        columns: list[list[Any]] = [[], [], [], []]
        last = 0
        try:
            for after, last in places:
                for part in self._parts(after, last):
                    if part and (min(part[1]) < first or max(part[1]) >= end):
                        wanted = list(map(self._speaks_of, part[1], part[2], repeat(first), repeat(end)))
                        part = [list(compress(each, wanted)) for each in part]
                    for column, more in zip(columns, part, strict=False):
                        column.extend(more)
            arrivals, starts, series, texts = columns
            return _grouped(Columns(arrivals, starts, series, _numbers(texts)), groups)
        except (KeyError, ArithmeticError, ValueError):
            raise self._reader.unreadable(last, READING) from None

    def _speaks_of(self, start: int, key: str, first: int, end: int) -> bool:
        return first <= start < end or start < first < start + self.series[key]["seconds"] * _SECOND

    def _parts(self, after: int, last: int) -> Iterator[list[Sequence[Any]]]:
        """The fields of `Stored`, as columns."""
        if after < self._packed_after:
            yield list(zip(*self._read(after, min(last, self._packed_after)), strict=True))
            after = self._packed_after
        while block := self._reader.packed_text(self._resource, after, last + 1, _BLOCK):
            until, text = block
            words = text.replace(",", " ").split(" ")
            if len(words) == 3 * (text.count(",") + 1):  # each starts as it arrives
                times = list(map(int, words[::3]))
                yield [times, times, words[1::3], words[2::3]]
            else:
                yield list(zip(*self._read(after, until), strict=True))
            after = until

    def _index(self, readings: Sequence[Stored], after: int, last: int) -> None:
        hours = Counter([start // HOUR for _, start, _, _ in readings])
        if not {key for _, _, key, _ in readings} <= self.series.keys():
            raise self._reader.unreadable(last, READING)
        for _, start, key, _ in readings:
            if seconds := self.series[key]["seconds"]:
                end = min((start + seconds * _SECOND - 1) // HOUR, start // HOUR + _LONGEST_HOURS)
                hours.update(range(start // HOUR + 1, end + 1))
        for hour, count in hours.items():
            self._note(hour, count, after, last)

    def _note(self, hour: int, count: int, after: int, last: int) -> None:
        self.counts[hour] += count
        _extend(self._places[hour], after, last)

    def _read(self, after: int, last: int) -> Iterator[Stored]:
        if after < self._packed_after:
            yield from self._of_format_1(self._reader.unpacked_rows(self._resource, after, last + 1))
        for seq, at, data in self._reader.packed_rows(self._resource, after, last + 1):
            start = at
            try:
                for text in data.split(","):
                    parts = text.split(" ")
                    if len(parts) > 2:
                        start = at + int(parts[2])
                    yield at, start, parts[0], parts[1]
            except (ValueError, IndexError, TypeError):
                raise self._reader.unreadable(seq, READING) from None

    def _of_format_1(self, rows: Iterable[tuple[int, int, str]]) -> Iterator[Stored]:
        """Each row is JSON. Only the first of a series goes through the model, which is much slower.

        No text in it can hold what it is split at, since quotes in a text are escaped.
        """
        for seq, at, data in rows:
            try:
                head, _, rest = data.partition(',"start":"')
                arrival, _, head = head.removeprefix('{"at":"').partition('"')
                start, _, rest = rest.partition('"')
                middle, _, rest = rest.partition(',"value":"')
                value, _, tail = rest.partition('"')
                if key := self._keys.get((head, middle, tail)):
                    began = at if start == arrival else to_microseconds(datetime.fromisoformat(start))
                    yield at, began, key, value
                    continue
                reading = self._type.from_row(data, None)
            except (ValueError, TypeError):
                raise self._reader.unreadable(seq, READING) from None
            fields = reading.model_dump(exclude={"at", "start", "value"})
            self.series.setdefault(key := repr(fields), fields)
            number = "" if reading.value is None else str(reading.value)
            if start and value == number:
                self._keys[head, middle, tail] = key
            yield at, to_microseconds(reading.start), key, number


def _extend(places: list[tuple[int, int]], after: int, last: int) -> None:
    if places and after <= places[-1][1]:
        places[-1] = (places[-1][0], max(last, places[-1][1]))
    else:
        places.append((after, last))


def _numbers(texts: Sequence[str]) -> list[Decimal | None]:
    # Equal values share one object, which saves both memory and the slow hashing of decimals.
    distinct = list(set(texts) - {""})
    numbers = dict(zip(distinct, map(Decimal, distinct), strict=True))
    if not all(map(Decimal.is_finite, numbers.values())):
        raise ArithmeticError
    return list(map(numbers.get, texts))


def _grouped(columns: Columns, groups: dict[str, Any]) -> dict[Any, Columns]:
    names = list(dict.fromkeys(groups.values()))
    numbers = {name: number for number, name in enumerate(names)}
    by_key = {key: numbers[name] for key, name in groups.items()}
    of_reading = list(map(by_key.__getitem__, columns.series))
    places = sorted(range(len(of_reading)), key=of_reading.__getitem__)
    found = {}
    for number, group in groupby(places, of_reading.__getitem__):
        own = list(group)
        found[names[number]] = Columns._make(list(map(each.__getitem__, own)) for each in columns)
    return found
