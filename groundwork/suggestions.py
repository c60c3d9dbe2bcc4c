"""What a mistyped name was most likely meant to be."""

import difflib
from collections.abc import Iterable

from groundwork.messages import msg


def nearest(typed: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    return next(iter(difflib.get_close_matches(typed, list(known), n=1, cutoff=cutoff)), None)


def did_you_mean(typed: str, known: Iterable[str]) -> str:
    """A sentence to add to an error, with the space before it. Empty if nothing is near."""
    near = nearest(typed, known)
    return "" if near is None else " " + msg("Did you mean {name}?", name=near)
