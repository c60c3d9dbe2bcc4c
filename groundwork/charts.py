"""Charts as plain data, for reports, test results and the console. A page's script draws them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal

from groundwork.messages import Message

Number = float | Decimal
X = datetime | Number
Colour = Literal["blue", "orange", "grey", "green", "red", "purple", "teal"]


@dataclass(frozen=True)
class Series:
    label: str
    points: Sequence[tuple[X, Number | None]]
    """None is a gap. A step or a bar holds until the next point, so end them with a None."""
    style: Literal["line", "step", "points", "bars"] = "line"
    colour: Colour | None = None
    dashed: bool = False


@dataclass(frozen=True)
class Band:
    """A shaded stretch of the x axis."""

    label: str
    start: X
    end: X
    colour: Colour = "orange"


@dataclass(frozen=True)
class Mark:
    """A labelled point; without `y`, a vertical line."""

    label: str
    x: X
    y: Number | None = None
    colour: Colour = "grey"


@dataclass(frozen=True)
class Limit:
    """A labelled horizontal line."""

    label: str
    y: Number
    colour: Colour = "red"


@dataclass(frozen=True)
class Chart:
    title: str
    series: Sequence[Series]
    y_label: str = ""
    x_label: str = ""
    """For a numeric axis. Where the x values are instants, the axis is in JST."""
    bands: Sequence[Band] = ()
    marks: Sequence[Mark] = ()
    limits: Sequence[Limit] = ()
    from_zero: bool = False
    height: int = 280

    def data(self) -> dict[str, Any]:
        """What the script takes. Instants become seconds since 1970, and messages [English, Japanese]."""
        return {
            "title": _both(self.title),
            "xLabel": _both(self.x_label),
            "yLabel": _both(self.y_label),
            "time": any(isinstance(each.points[0][0], datetime) for each in self.series if each.points),
            "fromZero": self.from_zero,
            "height": self.height,
            "series": [
                _fields(each) | {"points": [(_plain(x), _plain(y)) for x, y in each.points]}
                for each in self.series
            ],
            "bands": [_fields(b) | {"start": _plain(b.start), "end": _plain(b.end)} for b in self.bands],
            "marks": [_fields(mark) | {"x": _plain(mark.x), "y": _plain(mark.y)} for mark in self.marks],
            "limits": [_fields(limit) | {"y": _plain(limit.y)} for limit in self.limits],
        }


def steps(stretches: Iterable[tuple[datetime, datetime, Decimal]]) -> list[tuple[datetime, Decimal | None]]:
    """A step series' points from values that each hold from a start to an end. Between them is a gap."""
    points: list[tuple[datetime, Decimal | None]] = []
    for start, end, value in sorted(each for each in stretches if each[0] < each[1]):
        if points and points[-1][0] >= start:
            points.pop()
        if not points or points[-1][1] != value:
            points.append((start, value))
        points.append((end, None))
    return points


def _fields(part: Series | Band | Mark | Limit) -> dict[str, Any]:
    return vars(part) | {"label": _both(part.label)}


def _both(label: str) -> str | tuple[str, str]:
    return (label.en, label.ja) if isinstance(label, Message) else label


def _plain(value: X | None) -> float | None:
    if isinstance(value, datetime):
        return value.timestamp()
    return float(value) if value is not None and math.isfinite(value) else None
