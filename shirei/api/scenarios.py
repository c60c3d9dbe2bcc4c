"""Scenarios and journals, from Python."""

from os import PathLike
from pathlib import Path
from typing import Any

from shirei.console.server import control_on
from shirei.scenario import run
from shirei.scenario.gateway import Listening
from shirei.scenario.play import Observer

__all__ = ["run_scenario"]


def run_scenario(scenario: str | PathLike[str], out: str | PathLike[str]) -> dict[str, Any]:
    """As `shirei run --json` for emulated devices, with exact numbers in place of decimal strings.

    It runs an event loop of its own, so from async code call it in a thread.
    """
    return run.run_scenario(
        Path(scenario), Path(out), run.Run(listening=Listening(control=control_on())), Observer()
    ).as_data()
