"""A register map as data, and the conversion between its named values and 16-bit registers."""

import struct
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, Decimal
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from gateway.points import Values, Written
from groundwork.config import Settings
from groundwork.errors import InputError
from groundwork.messages import msg

Table = Literal["holding", "input"]
WordOrder = Literal["big", "little"]

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
_FORMATS |= {"float32": "f", "float64": "d"}
# The most registers that one request may carry. A read may have 125, a write 123.
_MOST_REGISTERS = 123


class Point(Settings):
    """One named value: value = register x `scale` + `offset`."""

    table: Table = "input"
    address: int = Field(ge=0, le=65535)
    """As on the wire, counted from 0."""
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] = "uint16"
    scale: Decimal = Field(default=Decimal(1), ge=-(10**9), le=10**9, decimal_places=12)
    offset: Decimal = Field(default=Decimal(0), ge=-(10**12), le=10**12, decimal_places=12)
    word_order: WordOrder | None = None
    """The map's, unless given."""
    bit: int | None = Field(default=None, ge=0, le=15)
    """For a flag that shares its register with others; 0 is the least significant."""
    writable: bool = False

    @property
    def size(self) -> int:
        return struct.calcsize(">" + _FORMATS[self.type]) // 2

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.scale:
            raise ValueError(msg("scale cannot be 0."))
        if self.address + self.size > 65536:
            raise ValueError(
                msg(
                    "a {type} at {address} runs past the last register, 65535.",
                    type=self.type,
                    address=self.address,
                )
            )
        if self.writable and self.table != "holding":
            raise ValueError(msg('only a point with table = "holding" can be writable.'))
        if self.bit is not None and (self.type != "uint16" or self.writable):
            raise ValueError(msg("bit needs a uint16 that is not writable."))
        return self


class _Coder:
    """A point made ready for converting many values."""

    def __init__(self, name: str, point: Point, word_order: WordOrder) -> None:
        self.name, self.point = name, point
        self.address, self.size, self.bit = point.address, point.size, point.bit
        self._value = struct.Struct(">" + _FORMATS[point.type])
        self._words = struct.Struct(f">{self.size}H")
        self._step = 1 if (point.word_order or word_order) == "big" else -1
        self._plain = point.scale == 1 and not point.offset
        self._floating = point.type.startswith("float")
        # Most values are the same from one poll to the next.
        self.to_words = lru_cache(maxsize=1)(self._to_words)
        self.from_words = lru_cache(maxsize=1)(self._from_words)
        self.to_line = lru_cache(maxsize=1)(self._to_line)

    def _to_line(self, value: int | float | Decimal) -> str:
        words = " ".join(f"{word:04X}" for word in self.to_words(value))
        return f"{self.point.table} {self.address}: {words}  {self.name} = {value}"

    def _to_words(self, value: int | float | Decimal) -> Sequence[int]:
        try:
            if not self._plain:
                value = (Decimal(value) - self.point.offset) / self.point.scale
                value = value if self._floating else value.to_integral_value(ROUND_HALF_EVEN)
            raw = float(value) if self._floating else round(value)
            if self.bit is not None:
                return (bool(raw) << self.bit,)
            return self._words.unpack(self._value.pack(raw))[:: self._step]
        except (struct.error, ArithmeticError, ValueError):
            point = self.point
            raise InputError(
                msg(
                    "{name}: the value does not fit its register, a {type} of scale {scale}.",
                    name=self.name,
                    type=point.type,
                    scale=point.scale,
                )
            ) from None

    def _from_words(self, *words: int) -> Decimal:
        if self.bit is not None:
            value = Decimal(words[0] >> self.bit & 1)
        else:
            (raw,) = self._value.unpack(self._words.pack(*words[:: self._step]))
            # A float32 holds seven digits; the rest of its expansion is noise.
            value = Decimal(f"{raw:.{7 if self.size == 2 else 15}g}" if self._floating else raw)
        return value if self._plain else value * self.point.scale + self.point.offset


@dataclass(frozen=True, slots=True)
class Span:
    """Adjacent registers that hold whole values only, so that one request carries them untorn."""

    table: Table
    address: int
    count: int
    coders: tuple[_Coder, ...]

    @property
    def writable(self) -> bool:
        return all(coder.point.writable for coder in self.coders)

    def encode(self, values: Written) -> list[int]:
        """The registers; a point that `values` lacks is sent as raw zeros."""
        words = [0] * self.count
        for coder in self.coders:
            if (value := values.get(coder.name)) is not None:
                place = coder.address - self.address
                if coder.bit is None:
                    words[place : place + coder.size] = coder.to_words(value)
                else:
                    words[place] |= coder.to_words(value)[0]
        return words

    def decode(self, words: Sequence[int]) -> Values:
        first = self.address
        return {
            c.name: c.from_words(*words[c.address - first : c.address - first + c.size]) for c in self.coders
        }


class RegisterMap(Settings):
    """Which value is where. Load a user's with `groundwork.config.load_toml`."""

    unit_id: int = Field(default=1, ge=0, le=255)
    word_order: WordOrder = "big"
    """big sends the high word first."""
    points: dict[str, Point] = Field(min_length=1)

    @model_validator(mode="after")
    def _has_no_overlap(self) -> Self:
        for before, after in pairwise(self._coders):
            if before.point.table != after.point.table or before.address + before.size <= after.address:
                continue
            if before.bit is None or after.bit is None or before.bit == after.bit:
                raise ValueError(
                    msg(
                        "{first} and {second} both use {table} register {address}.",
                        first=before.name,
                        second=after.name,
                        table=after.point.table,
                        address=after.address,
                    )
                )
        return self

    @cached_property
    def _coders(self) -> list[_Coder]:
        coders = [_Coder(name, point, self.word_order) for name, point in self.points.items()]
        return sorted(coders, key=lambda coder: (coder.point.table, coder.address, coder.bit or 0))

    @cached_property
    def _known_spans(self) -> dict[frozenset[str], list[Span]]:
        return {}

    def spans(self, names: Collection[str]) -> list[Span]:
        """The fewest requests that cover these points and nothing else: a device may refuse a gap."""
        key = frozenset(names)
        if key not in self._known_spans:
            if unknown := key - self.points.keys():
                raise InputError(msg("The register map has no point {name}.", name=min(unknown)))
            self._known_spans[key] = _join(coder for coder in self._coders if coder.name in key)
        return self._known_spans[key]

    def span_at(self, table: Table, address: int, count: int) -> Span | None:
        """The points that fill exactly these registers; None if one is unmapped or a value would be cut."""
        inside = [
            c for c in self._coders if c.point.table == table and address <= c.address < address + count
        ]
        covered = {register for c in inside for register in range(c.address, c.address + c.size)}
        whole = covered == set(range(address, address + count))
        return Span(table, address, count, tuple(inside)) if whole else None

    def as_sent(self, name: str, value: int | float | Decimal) -> Decimal:
        """What the other end reads when `value` is written to a point."""
        [span] = self.spans([name])
        return span.decode(span.encode({name: value}))[name]

    def describe(self, values: Written) -> str:
        """Values as lines of text for a wire log: the table, the address, the words in hex, and the value."""
        return "\n".join(
            [coder.to_line(values[coder.name]) for coder in self._coders if coder.name in values]
        )


def _join(coders: Iterable[_Coder]) -> list[Span]:
    spans: list[Span] = []
    for coder in coders:
        last = spans[-1] if spans else None
        if last and last.table == coder.point.table and coder.address <= last.address + last.count:
            count = coder.address + coder.size - last.address
            if count <= _MOST_REGISTERS:
                spans[-1] = Span(last.table, last.address, count, (*last.coders, coder))
                continue
        spans.append(Span(coder.point.table, coder.address, coder.size, (coder,)))
    return spans
