"""Measures each target, and prints the table of docs/performance.md."""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Coroutine
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from benchmarks import assessment, commands, console, fleet, journal, setpoint, settlement, throughput, trip
from benchmarks.measure import Bench, Row, WorkNotDone
from gateway.clock import run_real

Benchmark = Callable[[Bench], Coroutine[Any, Any, list[Row]]]
BENCHMARKS: dict[str, Benchmark] = {
    "polls": throughput.polls,
    "events": throughput.events,
    "reports": throughput.reports,
    "setpoint": setpoint.setpoint,
    "trip": trip.trip,
    "fleet": fleet.fleet,
    "settlement": settlement.settlement,
    "month": assessment.month,
    "day": commands.day,
    "demo": commands.demo,
    "pretest": commands.pretest,
    "help": commands.help_text,
    "console": console.console,
    "journal": journal.journal,
}


def main(arguments: list[str] | None = None) -> int:
    """0 when every target is met, 1 after a miss, 2 when something could not be measured."""
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description="Measure Shirei against its targets."
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(BENCHMARKS)}; all if none is named"
    )
    parser.add_argument("--quick", action="store_true", help="only see that they run: no target is judged")
    parser.add_argument(
        "--folder", type=Path, metavar="DIR", default=Path(), help="on the disk to use; here by default"
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}. There are: {', '.join(BENCHMARKS)}.")
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder.")

    print(
        _machine(),
        "",
        "| Work | Shirei | Beside | Result | Target | Met |",
        "|---" * 6 + "|",
        sep="\n",
        flush=True,
    )
    status = 0
    for name in options.names or BENCHMARKS:
        try:
            rows = _run(BENCHMARKS[name], options.folder, quick=options.quick)
        except WorkNotDone as error:
            print(f"{name} was not measured. {error}", file=sys.stderr)
            status = 2
            continue
        for row in rows:
            met = "-" if options.quick or not row.target else "yes" if row.met else "**no**"
            print(
                f"| {row.work} | {row.shirei} | {row.beside} | {row.result} | {row.target} | {met} |",
                flush=True,
            )
            status = max(status, not (row.met or options.quick))
    return int(status)


def _run(benchmark: Benchmark, within: Path, *, quick: bool) -> list[Row]:
    # Not the system's temporary folder: that is often in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(prefix="benchmark-", dir=within.resolve()) as folder:
        return run_real(lambda _: benchmark(Bench(Path(folder), quick)))


def _machine() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("openleadr", "pymodbus", "aiohttp", "lxml"))
    load = psutil.getloadavg()[0]
    return (
        f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, load {load:.1f}. "
        f"Python {platform.python_version()}, {libraries}."
    )


if __name__ == "__main__":
    sys.exit(main())
