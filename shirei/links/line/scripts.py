"""A scenario's frequency, LFC and EDC: steps or a file, with a seeded random walk on top."""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from groundwork.config import Instant, NearbyPath, Settings
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import join, message_of, msg
from market.tables import Column, TableOptions, read_series
from market.tables.headings import COMMAND_KW

ChangeKw = Annotated[Decimal, Field(ge=-10_000_000, le=10_000_000)]
SizeKw = Annotated[Decimal, Field(ge=0, le=10_000_000)]
Changes = list[tuple[datetime, Decimal]]

_WIDEST_HZ = 3
# A walk stays within its bound by itself nearly always, since its standard deviation is this share of it.
_SPREAD = 0.4


class KwStep(Settings):
    at: Instant
    kw: ChangeKw


class HzStep(Settings):
    at: Instant
    hz: Decimal = Field(ge=-_WIDEST_HZ, le=60 + _WIDEST_HZ)
    """The frequency, or its deviation from nominal."""


class Script(Settings):
    column: ClassVar[Column]
    """Of its file."""

    start: Instant | None = None
    end: Instant | None = None
    seconds: float | None = Field(default=None, ge=0.1, le=1800)
    """Its period. The area's, unless given."""
    file: NearbyPath | None = None
    table: TableOptions | None = None
    file_at: Instant | None = None
    """When the file's first row plays, if not at its own time."""
    walk_seconds: float = Field(default=60, ge=0.1, le=86_400)
    """About how long the walk takes to forget where it was."""
    seed: int | None = None

    @property
    def written(self) -> Changes:
        raise NotImplementedError

    @property
    def walk(self) -> Decimal:
        """The furthest that the walk goes, either way."""
        raise NotImplementedError

    @property
    def moments(self) -> list[datetime]:
        return [at for at in (self.start, *(at for at, _ in self.written)) if at]

    def changes(
        self, start: datetime, end: datetime, shift: timedelta, nominal_hz: int
    ) -> tuple[Changes, Sequence[str]]:
        """With what was assumed in reading its file."""
        if self.file is None:
            return [(at, self.change(value, nominal_hz)) for at, value in self.written], ()
        table = read_series(self.file, [self.column], self.table)
        if not (rows := list(table.by_start(self.column.name).items())):
            raise InputError(msg("{path}: it has no value of {name}.", path=self.file, name=self.column.name))
        moved = self.file_at - rows[0][0] if self.file_at else shift
        if rows[0][0] + moved >= end or rows[-1][0] + moved + table.step <= start:
            raise InputError(
                msg(
                    "{path}: it runs from {first} to {last}, which is outside the run. Say with file_at when "
                    "its first row plays.",
                    path=self.file,
                    first=show(rows[0][0] + moved),
                    last=show(rows[-1][0] + moved),
                )
            )
        changes = []
        for index, (at, value) in enumerate(zip(table.starts, table[self.column.name], strict=True)):
            try:
                if value is not None:
                    changes.append((at + moved, self.change(value, nominal_hz)))
            except ValueError as error:
                place = table.place(index, self.column.name)
                raise InputError(join(": ", [place, message_of(error)])) from None
        if empty := len(table) - len(rows):
            held = msg(
                "{path}: the value before holds through each row that has none ({count:,} in all).",
                path=self.file,
                count=empty,
            )
            return changes, [*table.notes, held]
        return changes, table.notes

    def change(self, value: Decimal, nominal_hz: int) -> Decimal:
        """A value as it is written, as a change from rest."""
        return value

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.file and self.written:
            raise ValueError(msg("give steps or a file, not both."))
        if not (self.file or self.written or self.walk):
            raise ValueError(msg("give steps, a file or a walk."))
        if self.file is None and (self.table or self.file_at):
            raise ValueError(msg("table and file_at describe a file, and there is none."))
        if self.start and self.end and self.end <= self.start:
            raise ValueError(msg("end must be after start."))
        for (earlier, _), (later, _) in pairwise(self.written):
            if later <= earlier:
                raise ValueError(msg("the steps' times must rise from each to the next."))
        for at, _ in self.written:
            if (self.start and at < self.start) or (self.end and at >= self.end):
                raise ValueError(msg("the step at {time} is not between start and end.", time=show(at)))
        return self


class FrequencyScript(Script):
    column = Column(
        "frequency_hz", aliases=("hz", "周波数", "系統周波数", "模擬周波数", "周波数偏差"), unit="Hz"
    )

    steps: tuple[HzStep, ...] = ()
    walk_hz: Decimal = Field(default=Decimal(0), ge=0, le=1)

    @property
    def written(self) -> Changes:
        return [(step.at, step.hz) for step in self.steps]

    @property
    def walk(self) -> Decimal:
        return self.walk_hz

    def problem_in(self, nominal_hz: int) -> str | None:
        try:
            for step in self.steps:
                self.change(step.hz, nominal_hz)
        except ValueError as error:
            return message_of(error)
        return None

    def change(self, value: Decimal, nominal_hz: int) -> Decimal:
        for deviation in (value, value - nominal_hz):
            if abs(deviation) <= _WIDEST_HZ:
                return deviation
        raise ValueError(
            msg(
                "{hz} Hz is neither near the area's {nominal} Hz nor a deviation from it.",
                hz=value,
                nominal=nominal_hz,
            )
        )


class EdcScript(Script):
    column = Column(
        "edc_kw", aliases=(COMMAND_KW.name, "EDC指令", "EDC指令値", *COMMAND_KW.aliases), unit="kW"
    )

    steps: tuple[KwStep, ...] = ()
    walk_kw: SizeKw = Decimal(0)

    @property
    def written(self) -> Changes:
        return [(step.at, step.kw) for step in self.steps]

    @property
    def walk(self) -> Decimal:
        return self.walk_kw


class LfcScript(EdcScript):
    column = Column(
        "lfc_kw", aliases=(COMMAND_KW.name, "LFC指令", "LFC指令値", *COMMAND_KW.aliases), unit="kW"
    )

    signal: Literal["value", "pulse"] | None = None
    """The area's, unless given."""
    pulse_kw: Annotated[SizeKw, Field(ge=Decimal("0.001"))] | None = None
    """An emulated device's own, unless given."""


class Signal:
    """A script's value in each of its periods. It is 0 before the first change, and the last one holds."""

    def __init__(self, script: Script, changes: Changes, start: datetime, seconds: float, seed: str) -> None:
        self.start, self.period = start, timedelta(seconds=seconds)
        self._times = [at for at, _ in changes]
        self._values = [Decimal(0), *(value for _, value in changes)]
        # Only plain arithmetic and `random()` give the same digits on every machine.
        self._draw, self._bound = random.Random(seed).random, float(script.walk)
        self._kept = max(0.0, 1 - seconds / script.walk_seconds)
        self._stride = self._bound * _SPREAD * math.sqrt(3 * (1 - self._kept * self._kept))
        self._walked, self._periods = 0.0, 0

    def value(self, number: int) -> Decimal:
        """`number` counts periods from the start, and never goes back."""
        level = self._values[bisect_right(self._times, self.start + number * self.period)]
        while self._bound and self._periods < number:
            walked = self._walked * self._kept + self._stride * (2 * self._draw() - 1)
            self._walked, self._periods = max(-self._bound, min(walked, self._bound)), self._periods + 1
        return level + Decimal(f"{self._walked:.4f}")
