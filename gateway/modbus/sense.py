"""Other ways to read a point's registers, for a value that makes no sense as the map reads it."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import product
from typing import Any

from gateway.modbus.point import BIT_TABLES, Coder
from gateway.points import Expected
from groundwork.messages import join, msg, msg_in

_MOST_HINTS = 2
_POWERS = (3, -3, 1, -1, 2, -2, 4, -4, 6, -6)
_DUST = Decimal("1e-3")
"""No device measures so finely. Such a float is the sign of a wrong order or type."""


def makes_sense(coder: Coder, words: Sequence[int], expected: Expected) -> bool:
    raw = coder.raw(words)
    if not math.isfinite(raw):
        return False
    value = coder.from_words(*words)
    return expected.low <= value <= expected.high and not (coder.point.floating and 0 < abs(value) < _DUST)


def other_readings(coder: Coder, words: Sequence[int], expected: Expected) -> str:
    """The likeliest settings under which these registers make sense, as a clause; empty if there are none."""
    if coder.point.codes or coder.bit is not None or coder.point.table in BIT_TABLES:
        return ""
    for changes in _candidates(coder, words, expected):
        found: dict[Decimal, str] = {}
        for change in changes:
            other = Coder(coder.name, coder.point.model_copy(update=change))
            if makes_sense(other, words, expected) and (value := other.from_words(*words)):
                settings = join(msg_in("between two items", " and "), map(_as_toml, change.items()))
                found.setdefault(
                    value, msg("{settings} would give {value}", settings=settings, value=shown(value))
                )
        if found:
            return join("; ", list(found.values())[:_MOST_HINTS])
    return ""


def doubt_about(coder: Coder, words: Sequence[int], expected: Expected) -> str:
    """A clause, if the value is not as expected and another setting would explain that."""
    if makes_sense(coder, words, expected) or (value := coder.from_words(*words)) in coder.no_values:
        return ""
    # A plant at rest or on its way up is under its range, and no setting is wrong.
    if value.is_finite() and abs(value) <= expected.high and not _is_ragged(coder, words):
        return ""
    if not value.is_finite() and set(words) <= {0, 0x7FC0, 0xFFC0, 0x7FFF, 0xFFFF, 0x7F80, 0xFF80}:
        return ""
    if not (others := other_readings(coder, words, expected)):
        return ""
    return msg(
        "{name} reads as {value} ({place}: {words}); in the map, {others}",
        name=coder.name,
        value=shown(value),
        place=coder.place,
        words=coder.hex(words),
        others=others,
    )


def shown(value: Decimal) -> str:
    ordinary = value.is_finite() and (not value or -6 <= value.adjusted() <= 15)
    return f"{value.normalize():,f}" if ordinary else f"{value:.4g}"


def _is_ragged(coder: Coder, words: Sequence[int]) -> bool:
    return coder.point.floating and 0 < abs(coder.from_words(*words)) < 1


def _candidates(coder: Coder, words: Sequence[int], expected: Expected) -> Iterator[list[dict[str, Any]]]:
    """Changes to the point, in ranks. A later rank is a longer shot."""
    point, flipped = coder.point, {"big": "little", "little": "big"}
    by_words = [{"word_order": flipped[point.word_order or "big"]}] * (coder.size > 1)
    by_bytes = {"byte_order": flipped[point.byte_order or "big"]}
    orders: list[dict[str, Any]] = [*by_words, by_bytes, *(each | by_bytes for each in by_words)]
    bits = 16 * coder.size
    kinds = [f"int{bits}", *[f"float{bits}"] * (bits > 16), f"uint{bits}"]
    types: list[dict[str, Any]] = [{"type": kind} for kind in kinds if kind != point.type]
    scales: list[dict[str, Any]] = [{"scale": point.scale.scaleb(power)} for power in _POWERS]
    negated = [{"scale": -point.scale}]
    yield [*by_words, *negated, *types]
    if bits > 16:
        yield orders
        yield [kind | order for kind, order in product(types, orders) if "float" in kind["type"]]
    # Nearly any number fits a wide range at some scale, so those come after the orders.
    yield scales
    yield [by_bytes]
    yield [{"scale": -each["scale"]} for each in scales]
    if expected.exact:
        yield [change | scale for change, scale in product([*orders, *types], scales)]
        for middle in (1 << bits - 1, 10_000, 30_000):
            yield [{"offset": -middle * point.scale}]


def _as_toml(setting: tuple[str, Any]) -> str:
    key, value = setting
    return f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {value.normalize():f}"
