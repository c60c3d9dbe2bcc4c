"""What every benchmark shares: its effort, its verdict, and taking turns."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TypeVar

T = TypeVar("T")

_LOOKS, _LOOK_SECONDS = 1200, 0.05


class WorkNotDone(Exception):
    """One side did less than it was timed for, so there is no figure."""


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise WorkNotDone(f"{what}: expected {wanted}, found {found}.")


async def until(what: str, look: Callable[[], T | None]) -> T:
    """What `look` finds, once it finds anything. Another process gives no signal to wait on."""
    for _ in range(_LOOKS):
        if found := look():
            return found
        await asyncio.sleep(_LOOK_SECONDS)
    raise WorkNotDone(f"{what} did not come in {_LOOKS * _LOOK_SECONDS:.0f} s.")


@dataclass(frozen=True)
class Bench:
    folder: Path
    """Empty, and on the disk that is being measured."""
    quick: bool

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full


@dataclass(frozen=True)
class Row:
    work: str
    shirei: str
    beside: str
    result: str
    target: str = ""
    met: bool = True


async def in_turns(rounds: int, *sides: Callable[[], Awaitable[T]]) -> list[list[T]]:
    """Each side's results. They alternate, and swap places each round, so that drift and noise hit all."""
    results: list[list[T]] = [[] for _ in sides]
    for number in range(rounds):
        for side, found in list(zip(sides, results, strict=True))[:: -1 if number % 2 else 1]:
            found.append(await side())
    return results


@dataclass(frozen=True)
class Ratio:
    """Of two series, round by round."""

    above: Sequence[float]
    below: Sequence[float]

    @property
    def rounds(self) -> list[float]:
        return [above / below for above, below in zip(self.above, self.below, strict=True)]

    @property
    def value(self) -> float:
        return median(self.rounds)

    def __str__(self) -> str:
        return f"{self.value:.2f}× ({min(self.rounds):.1f}–{max(self.rounds):.1f})"
