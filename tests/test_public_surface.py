"""What a release offered, every later one offers. Add lines to the list; never remove one."""

import inspect
from pathlib import Path

import typer.main
from pydantic import BaseModel

import shirei
from conformance.line.suite import SUITES as LINE
from conformance.trip.suite import SUITE as TRIP
from conformance.ven.suite import SUITE as VEN
from shirei.cli import app
from shirei.console.server import ROUTES
from tests.test_manual import commands

RELEASED = Path(__file__).parent / "fixtures/public-surface.txt"


def surface():
    """For each thing that a program may rely on, the names that it takes."""
    for path, command in commands(typer.main.get_command(app), ("shirei",)):
        yield " ".join(path), [flag for each in command.params for flag in each.opts if flag.startswith("--")]
    for route in ROUTES:
        yield f"{route.method} {route.path}", []
    for name in shirei.__all__:
        thing = getattr(shirei, name)
        if inspect.isfunction(thing):
            yield f"shirei.{name}", list(inspect.signature(thing).parameters)
        else:
            yield f"shirei.{name}", list(thing.model_fields) if issubclass(thing, BaseModel) else []
    for suite in (VEN, *LINE.values(), TRIP):
        for case in suite.cases:
            yield f"{suite.name} cases {case.id.partition('.')[0]}", [case.id.partition(".")[2]]


def test_the_surface_is_the_released_one():
    offered = {(thing, name) for thing, names in surface() for name in ("", *names)}
    released = set()
    for line in RELEASED.read_text(encoding="utf-8").splitlines():
        thing, _, names = line.partition(":")
        released |= {(thing, name) for name in ("", *names.split())}
    assert released - offered == set(), "released, so it has to stay"
    assert offered - released == set(), f"new, so add it to {RELEASED.name} if it is meant to last"
