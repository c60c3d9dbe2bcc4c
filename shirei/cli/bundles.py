"""Gives a command a set of shared options, which reach it as one parameter."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

Command = Callable[..., None]


def bundled(
    command: Command,
    name: str,
    options: Iterable[inspect.Parameter],
    gather: Callable[[dict[str, Any], dict[str, Any]], object],
) -> Command:
    """Replace the parameter `name` with `options`. `gather` takes their values, then the other arguments."""
    shared = [option.replace(kind=option.KEYWORD_ONLY) for option in options]
    own = [each for each in inspect.signature(command).parameters.values() if each.name != name]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        chosen = {option.name: given.pop(option.name) for option in shared}
        command(**given, **{name: gather(chosen, given)})

    # Typer reads a command's options from its signature and its annotations.
    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
    return run
