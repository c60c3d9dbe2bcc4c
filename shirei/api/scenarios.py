"""Scenarios, from Python."""

import contextlib
import signal
from collections.abc import Iterator
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

from gateway.stopping import stopping_in_order
from shirei.console.server import control_on
from shirei.output.calculations.pretest import as_data
from shirei.pretest.run import Request, play_pretest
from shirei.scenario import run
from shirei.scenario.gateway import Listening
from shirei.scenario.play import Observer

__all__ = ["run_pretest", "run_scenario"]


@contextlib.contextmanager
def _passing_signals_on() -> Iterator[None]:
    """Ctrl-C ends the run. Any other request to stop is for the caller's whole program, after the results."""
    with stopping_in_order() as stop:
        yield
    if stop.signal and stop.signal != signal.SIGINT:
        signal.raise_signal(stop.signal)


def run_scenario(scenario: str | PathLike[str], out: str | PathLike[str]) -> dict[str, Any]:
    """As `shirei run --json` for emulated devices, with exact numbers in place of decimal strings.

    It runs an event loop of its own, so from async code call it in a thread.
    """
    with _passing_signals_on():
        return run.run_scenario(
            Path(scenario), Path(out), run.Run(listening=Listening(control=control_on())), Observer()
        ).as_data()


def run_pretest(
    product: str | PathLike[str],
    capacity_kw: Decimal | int | str,
    out: str | PathLike[str],
    *,
    device: str | PathLike[str] | None = None,
    area: str | None = None,
) -> dict[str, Any]:
    """As `shirei pretest --json` for an emulated device. Like `run_scenario`, it runs its own event loop."""
    request = Request(str(product), capacity_kw, None if device is None else Path(device), area)
    with _passing_signals_on():
        found, _ = play_pretest(
            request, Path(out), run.Run(listening=Listening(control=control_on())), Observer()
        )
    return as_data(found)
