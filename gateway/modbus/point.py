"""One point of a register map, and the conversion between its value and 16-bit registers."""

import struct
from collections.abc import Mapping, Sequence
from decimal import ROUND_HALF_EVEN, Decimal
from functools import lru_cache
from itertools import count
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from groundwork.config import Settings
from groundwork.errors import InputError
from groundwork.messages import listed, msg

Table = Literal["holding", "input", "coil", "discrete"]
Order = Literal["big", "little"]
BIT_TABLES = ("coil", "discrete")

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
_FORMATS |= {"float32": "f", "float64": "d"}
_LARGEST_FLOAT32 = Decimal("3.4028235e38")


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


_Codes = Annotated[tuple[int, ...], BeforeValidator(_as_list), Field(min_length=1)]


class Point(Settings):
    """One named value: value = register x `scale` + `offset`."""

    table: Table = "input"
    address: int = Field(ge=0, le=65535)
    """As on the wire, counted from 0."""
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] = "uint16"
    scale: Decimal = Field(default=Decimal(1), ge=-(10**9), le=10**9, decimal_places=12)
    offset: Decimal = Field(default=Decimal(0), ge=-(10**12), le=10**12, decimal_places=12)
    word_order: Order | None = None
    byte_order: Order | None = None
    unit_id: int | None = Field(default=None, ge=0, le=255)
    """These three are the map's, unless given."""
    bit: int | None = Field(default=None, ge=0, le=15)
    """For a flag that shares its register with others; 0 is the least significant."""
    writable: bool = False
    codes: dict[str, _Codes] = Field(default_factory=dict)
    """The device's own numbers for each meaning. The first is the one that is written."""
    no_value: Annotated[tuple[Decimal, ...], BeforeValidator(_as_list)] = ()
    """What the register holds, before scale, when the device has no value."""

    @property
    def size(self) -> int:
        return struct.calcsize(">" + _FORMATS[self.type]) // 2

    @property
    def floating(self) -> bool:
        return self.type.startswith("float")

    @property
    def extremes(self) -> tuple[int, int]:
        """Of an integer type."""
        span = 1 << 16 * self.size
        return (0, span - 1) if self.type.startswith("u") else (-span // 2, span // 2 - 1)

    def as_typed(self, raw: int) -> int:
        """Manuals give a signed register's patterns in hex, where 0x8000 means -32768."""
        low, high = self.extremes
        return raw - (high - low + 1) if high < raw <= high - low else raw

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
        if self.writable and self.table not in ("holding", "coil"):
            raise ValueError(msg('only a point with table = "holding" or "coil" can be writable.'))
        if self.table in BIT_TABLES and (self.type != "uint16" or self.bit is not None or self.no_value):
            raise ValueError(msg("a coil or a discrete input is one bit: leave out type, bit and no_value."))
        if self.bit is not None and (self.type != "uint16" or self.writable):
            raise ValueError(msg("bit needs a uint16 that is not writable."))
        return self

    @model_validator(mode="after")
    def _can_hold_its_patterns(self) -> Self:
        if self.codes and (self.floating or self.scale != 1 or self.offset):
            raise ValueError(msg("codes need an integer type, with no scale or offset."))
        codes = [code for each in self.codes.values() for code in each]
        if len(set(map(self.as_typed, codes))) < len(codes):
            raise ValueError(msg("codes has one number twice."))
        low, high = (0, 1) if self.table in BIT_TABLES or self.bit is not None else self.extremes
        for raw in [*map(Decimal, codes), *self.no_value]:
            whole = raw == int(raw) and low <= self.as_typed(int(raw)) <= high
            if not (abs(raw) <= _LARGEST_FLOAT32 if self.floating else whole):
                raise ValueError(msg("this point can never hold {raw}.", raw=raw))
        return self


class Meanings(NamedTuple):
    """The names that a point's `codes` may use, and the value that each stands for."""

    values: Mapping[str, int]
    other: int | None = None
    """The value of a code that is not listed, if that is no fault."""


FLAG = Meanings({"off": 0, "on": 1})


class UnlistedCode(InputError):
    """A register holds a code that the map does not explain."""


class _Decoded(Decimal):
    """A value with its words, since several codes can mean the same and the wire log shows the real one."""

    words: Sequence[int]


class Coder:
    """A point made ready for converting many values. Its orders and its unit id must be filled in."""

    def __init__(
        self, name: str, point: Point, meanings: Meanings = FLAG, *, show_unit: bool = False
    ) -> None:
        assert point.unit_id is not None
        self.name, self.point, self.unit_id = name, point, point.unit_id
        self.address, self.size, self.bit = point.address, point.size, point.bit
        self.place = f"unit {self.unit_id} " * show_unit + f"{point.table} {self.address}"
        self._value = struct.Struct(">" + _FORMATS[point.type])
        self._words = struct.Struct(f"{'<' if point.byte_order == 'little' else '>'}{self.size}H")
        self._step = -1 if point.word_order == "little" else 1
        self._plain = point.scale == 1 and not point.offset
        self._floating, self._one_bit = point.floating, point.table in BIT_TABLES
        self._meanings = meanings
        self._value_of = {
            point.as_typed(code): meanings.values[meaning]
            for meaning, codes in point.codes.items()
            for code in codes
        }
        # Most values are the same from one poll to the next.
        self.to_words = lru_cache(maxsize=1)(self._to_words)
        self.from_words = lru_cache(maxsize=1)(self._from_words)
        self.to_line = self._to_line if point.codes else lru_cache(maxsize=1)(self._to_line)

    @property
    def no_values(self) -> tuple[Decimal, ...]:
        point = self.point
        if self._one_bit or self.bit is not None or point.codes:
            return ()
        raws: list[float] = [float(raw) for raw in point.no_value]
        if not self._floating:
            raws = [*(point.as_typed(int(raw)) for raw in point.no_value), *filter(None, point.extremes)]
        elif self.size == 2:
            raws = [self._value.unpack(self._value.pack(raw))[0] for raw in raws]
        return tuple(dict.fromkeys(map(self._scaled, raws)))

    def raw(self, words: Sequence[int]) -> float:
        """The number in the registers, before scale and codes."""
        if self._one_bit:
            return words[0]
        (raw,) = self._value.unpack(self._words.pack(*words[:: self._step]))
        return raw if self.bit is None else raw >> self.bit & 1  # type: ignore[no-any-return]

    def _to_line(self, value: int | float | Decimal) -> str:
        words = value.words if isinstance(value, _Decoded) else self.to_words(value)
        return f"{self.place}: {self.hex(words)}  {self.name} = {value}"

    def hex(self, words: Sequence[int]) -> str:
        return str(words[0]) if self._one_bit else " ".join(f"{word:04X}" for word in words)

    def _to_words(self, value: int | float | Decimal) -> Sequence[int]:
        try:
            if self._value_of:
                value = self._code_of(round(value))
            elif not self._plain:
                value = (Decimal(value) - self.point.offset) / self.point.scale
                value = value if self._floating else value.to_integral_value(ROUND_HALF_EVEN)
            raw = float(value) if self._floating else round(value)
            if self._one_bit:
                return ((0, 1).index(raw),)
            if self.bit is not None:
                raw = bool(raw) << self.bit
            return self._words.unpack(self._value.pack(raw))[:: self._step]
        except (struct.error, ArithmeticError, ValueError):
            point = self.point
            raise InputError(
                msg(
                    "{name}: the value does not fit its register, a {type} of scale {scale}.",
                    name=self.name,
                    type="bit" if self._one_bit else point.type,
                    scale=point.scale,
                )
            ) from None

    def _code_of(self, value: int) -> int:
        for code, meant in self._value_of.items():
            if meant == value:
                return code
        if self.point.writable:  # a guess would command the device
            names = [name for name, meant in self._meanings.values.items() if meant == value]
            raise InputError(
                msg("{name}: its codes have no `{meaning}`.", name=self.name, meaning=listed(names) or value)
            )
        return next(code for code in count(value > 1) if code not in self._value_of)

    def _from_words(self, *words: int) -> Decimal:
        if not self._value_of:
            return self._scaled(self.raw(words))
        decoded = _Decoded(self._meaning_of(int(self.raw(words))))
        decoded.words = words
        return decoded

    def _meaning_of(self, code: int) -> int:
        if code in self._value_of:
            return self._value_of[code]
        meant = set(self._value_of.values())
        if self._meanings is FLAG and len(meant) == 1:
            return 1 - meant.pop()
        if self._meanings.other is not None:
            return self._meanings.other if code else 0
        raise UnlistedCode(msg("{name} holds {code}, which its codes do not list", name=self.name, code=code))

    def _scaled(self, raw: float) -> Decimal:
        # A float32 holds seven digits; the rest of its expansion is noise.
        value = Decimal(f"{raw:.{7 if self.size == 2 else 15}g}" if self._floating else raw)
        return value if self._plain else value * self.point.scale + self.point.offset
