"""Converting a span again and again. Of a plant's twenty points, two or three change between polls."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import compress
from operator import ne

from gateway.modbus.point import Coder
from gateway.modbus.registers import Span
from gateway.points import Values, Written


class Decoder:
    """As `Span.decode`, but only of the registers that differ from the last time."""

    def __init__(self, span: Span) -> None:
        self.span = span
        self._users: list[list[tuple[Coder, slice]]] = [[] for _ in range(span.count)]
        for coder in span.coders:
            first = coder.address - span.address
            for users in self._users[first : first + coder.size]:
                users.append((coder, slice(first, first + coder.size)))
        self._words: Sequence[int] = ()
        self._values: Values = {}

    def decode(self, words: Sequence[int]) -> Values:
        """The result is valid until the next call."""
        before, self._words = self._words, ()  # after a failure it begins afresh
        if before:
            for users in compress(self._users, map(ne, words, before)):
                for coder, place in users:
                    self._values[coder.name] = coder.from_words(*words[place])
        else:
            self._values = self.span.decode(words)
        self._words = words
        return self._values


class Encoder:
    """As `Span.encode`, but only of the values that differ from the last time."""

    def __init__(self, span: Span) -> None:
        self._span, self._names = span, [coder.name for coder in span.coders]
        self._places = [
            (coder, slice(coder.address - span.address, coder.address - span.address + coder.size))
            for coder in span.coders
        ]
        self._shares_registers = sum(coder.size for coder in span.coders) != span.count
        self._values: list[float | Decimal | None] = []
        self._words: list[int] = []

    def encode(self, written: Written) -> list[int]:
        values = list(map(written.get, self._names))
        before, self._values = self._values, []  # after a failure it begins afresh
        if before and not self._shares_registers:
            for coder, place in compress(self._places, map(ne, values, before)):
                value = written.get(coder.name)
                self._words[place] = [0] * coder.size if value is None else coder.to_words(value)
        else:
            self._words = self._span.encode(written)
        self._values = values
        return self._words.copy()
