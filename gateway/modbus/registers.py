"""A register map as data: which value is where, and how the device likes to be spoken to."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from gateway.modbus.frames import Framing
from gateway.modbus.numbering import Numbering, as_numbered, on_the_wire
from gateway.modbus.point import BIT_TABLES, FLAG, Coder, Meanings, Order, Point, Table
from gateway.points import Values, Written
from groundwork.config import Settings
from groundwork.errors import InputError
from groundwork.messages import Message, listed, msg

# The most registers that one request may carry. A read may have 125, a write 123.
_MOST_REGISTERS = 123
_MOST_POINTS = 1000


@dataclass(frozen=True, slots=True)
class Span:
    """Adjacent registers that hold whole values only, so that one request carries them untorn."""

    unit_id: int
    table: Table
    address: int
    count: int
    coders: tuple[Coder, ...]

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
    """Load a user's with `groundwork.config.load_toml`."""

    MEANINGS: ClassVar[Mapping[str, Meanings]] = {}
    """For the points whose codes mean more than on and off."""

    unit_id: int = Field(default=1, ge=0, le=255)
    word_order: Order = "big"
    """big sends the high word first."""
    byte_order: Order = "big"
    """Within each register."""
    numbering: Numbering = "from-0"
    framing: Framing = "tcp"
    connect_pause_seconds: float = Field(default=0, ge=0, le=60)
    request_pause_seconds: float = Field(default=0, ge=0, le=10)
    most_registers: int = Field(default=_MOST_REGISTERS, ge=1, le=125)
    """In one read."""
    write_function: Literal[6, 16] = 16
    share_connection: bool | None = None
    """With other resources at the same address. Unless it is given, lines do and the relay does not."""
    points: dict[str, Point] = Field(min_length=1, max_length=_MOST_POINTS)

    @field_validator("points", mode="before")
    @classmethod
    def _counted_from_0(cls, points: Any, info: ValidationInfo) -> Any:
        if not isinstance(points, dict) or "numbering" not in info.data:
            return points
        return {name: on_the_wire(name, point, info.data["numbering"]) for name, point in points.items()}

    @model_validator(mode="after")
    def _can_be_asked_for(self) -> Self:
        for name, point in self.points.items():
            known = self.MEANINGS.get(name, FLAG).values
            if unknown := point.codes.keys() - known.keys():
                raise ValueError(
                    msg(
                        "{name}: codes cannot have `{meaning}`. It may have: {known}.",
                        name=name,
                        meaning=min(unknown),
                        known=listed(known),
                    )
                )
            if point.size > self.most_registers:
                raise ValueError(msg("{name} is longer than most_registers.", name=name))
        if self.framing == "rtu" and 0 in self.unit_ids:
            raise ValueError(msg('with framing = "rtu", unit id 0 would command every device on the bus.'))
        for before, after in combinations(self.coders.values(), 2):
            if _collide(before, after):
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
    def coders(self) -> Mapping[str, Coder]:
        """In the order of their addresses."""
        own = {"word_order": self.word_order, "byte_order": self.byte_order, "unit_id": self.unit_id}
        coders = [
            Coder(
                name,
                point.model_copy(update={key: own[key] for key in own if getattr(point, key) is None}),
                self.MEANINGS.get(name, FLAG),
                show_unit=point.unit_id not in (None, self.unit_id),
            )
            for name, point in self.points.items()
        ]
        coders.sort(key=lambda c: (c.unit_id, c.point.table, c.address, c.bit or 0, not c.point.writable))
        return {coder.name: coder for coder in coders}

    @cached_property
    def unit_ids(self) -> frozenset[int]:
        return frozenset(coder.unit_id for coder in self.coders.values())

    @cached_property
    def _known_spans(self) -> dict[tuple[frozenset[str], int], list[Span]]:
        return {}

    def spans(self, names: Collection[str], most: int = _MOST_REGISTERS) -> list[Span]:
        """The fewest requests that cover these points and nothing else: a device may refuse a gap."""
        key = frozenset(names), most
        if key not in self._known_spans:
            if unknown := key[0] - self.points.keys():
                raise InputError(msg("The register map has no point {name}.", name=min(unknown)))
            self._known_spans[key] = _join((c for c in self.coders.values() if c.name in key[0]), most)
        return self._known_spans[key]

    def reads(self, names: Collection[str]) -> list[Span]:
        return self.spans(names, self.most_registers)

    def may_repeat(self, values: Written) -> bool:
        """Whether these may be written again when it is not known if they arrived."""
        return False

    def span_at(self, unit_id: int, table: Table, address: int, count: int, writing: bool) -> Span | None:
        """The points that fill exactly these registers; None if one is unmapped or a value would be cut."""
        inside = [
            c
            for c in self.coders.values()
            if (c.unit_id, c.point.table) == (unit_id, table)
            and address <= c.address < address + count
            and (c.point.writable or not writing)
        ]
        covered = {register for c in inside for register in range(c.address, c.address + c.size)}
        whole = covered == set(range(address, address + count))
        return Span(unit_id, table, address, count, tuple(inside)) if whole else None

    def as_sent(self, name: str, value: int | float | Decimal) -> Decimal:
        """What the other end reads when `value` is written to a point."""
        [span] = self.spans([name])
        return span.decode(span.encode({name: value}))[name]

    def no_values(self, name: str) -> tuple[Decimal, ...]:
        """What a point reads as when the device has no value: the map's patterns, and its type's extremes."""
        return self.coders[name].no_values

    def describe(self, values: Written) -> str:
        """Values as lines of text for a wire log: the table, the address, the words in hex, and the value."""
        return "\n".join([c.to_line(values[name]) for name, c in self.coders.items() if name in values])

    def place_of(self, span: Span) -> Message:
        """Its registers, numbered as the map numbers them."""
        first = as_numbered(span.table, span.address, self.numbering)
        ends = {"first": first, "last": first + span.count - 1}
        one, several = {
            "holding": (
                msg("holding register {first}", first=first),
                msg("holding registers {first} to {last}", **ends),
            ),
            "input": (
                msg("input register {first}", first=first),
                msg("input registers {first} to {last}", **ends),
            ),
            "coil": (msg("coil {first}", first=first), msg("coils {first} to {last}", **ends)),
            "discrete": (
                msg("discrete input {first}", first=first),
                msg("discrete inputs {first} to {last}", **ends),
            ),
        }[span.table]
        place = one if span.count == 1 else several
        if len(self.unit_ids) == 1:
            return place
        return msg("{registers} of unit {unit_id}", registers=place, unit_id=span.unit_id)


def _collide(before: Coder, after: Coder) -> bool:
    if (before.unit_id, before.point.table) != (after.unit_id, after.point.table):
        return False
    if before.address + before.size <= after.address:
        return False
    if before.bit is not None and after.bit is not None:
        return before.bit == after.bit
    # What is written may be read back under another name, as a setpoint is by its echo.
    same_registers = (before.address, before.size) == (after.address, after.size)
    return not (same_registers and before.point.writable != after.point.writable)


def _join(coders: Iterable[Coder], most: int) -> list[Span]:
    spans: list[Span] = []
    for coder in coders:
        last, table = spans[-1] if spans else None, coder.point.table
        if last and (last.unit_id, last.table) == (coder.unit_id, table):
            count = coder.address + coder.size - last.address
            fits = count <= (_MOST_REGISTERS if table in BIT_TABLES else most)
            if fits and coder.address <= last.address + last.count:
                spans[-1] = Span(last.unit_id, table, last.address, count, (*last.coders, coder))
                continue
        spans.append(Span(coder.unit_id, table, coder.address, coder.size, (coder,)))
    return spans
