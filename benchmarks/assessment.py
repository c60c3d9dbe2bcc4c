"""Assessing a month of one-second values, beside only reading them."""

import asyncio
import csv
import json
import sys
import time
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measure import Bench, Ratio, Row, expect, in_turns

_FIRST = datetime.fromisoformat("2026-07-01")
_DAY = 86_400
# The command's own process reports its peak, which no sampling from outside could be sure to catch.
_WITH_PEAK = """
import atexit, re, resource, sys
from shirei.cli import main
def peak():
    if sys.platform == "linux":  # whose getrusage would count the process that started this one
        return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
atexit.register(lambda: print(peak(), file=sys.stderr))
main()
"""


async def month(bench: Bench) -> list[Row]:
    days, rows = bench.size(31, 1), []
    for product in ("primary", "secondary-1"):
        log, peaks = _write_log(bench.folder / "log.csv", product, days), list[int]()
        ours, theirs = await in_turns(
            bench.size(3, 1), partial(_assess, log, product, days, peaks), partial(_read, log, days)
        )
        ratio, megabytes = Ratio(ours, theirs), max(peaks) / 1e6
        rows.append(
            Row(
                f"`assess` of {days * _DAY:,} rows of {product}",
                f"{median(ours):.1f} s, {megabytes:.0f} MB",
                f"`csv`: {median(theirs):.2f} s",
                str(ratio),
                "within 10×, under 300 MB",
                ratio.value <= 10 and megabytes < 300,
            )
        )
    return rows


def _write_log(path: Path, product: str, days: int) -> Path:
    """A signal that changes every second, and a meter that follows it with noise."""
    chance, seconds = np.random.default_rng(1), np.arange(_DAY)
    clock = [f"{_FIRST + timedelta(seconds=n):%H:%M:%S}" for n in range(_DAY)]
    with path.open("w", encoding="utf-8") as file:
        file.write(f"start,{'frequency_hz' if product == 'primary' else 'command_kw'},plan_kw,output_kw\n")
        for day in range(days):
            wave = np.sin(seconds * np.pi / 450) * 0.9 + chance.uniform(-0.05, 0.05, _DAY)
            signal = (50 - 0.1 * wave).round(3) if product == "primary" else (500 + 500 * wave).round()
            output = (5500 + 500 * wave + chance.normal(0, 10, _DAY)).round(1)
            date = f"{_FIRST + timedelta(days=day):%Y-%m-%d}"
            cells = zip(clock, signal.tolist(), output.tolist(), strict=True)
            file.writelines(f"{date} {at},{value},5000,{kw}\n" for at, value, kw in cells)
    return path


async def _assess(log: Path, product: str, days: int, peaks: list[int]) -> float:
    arguments = ("assess", str(log), "--product", product, "--capacity-kw", "1000", "--json")
    began, pipe = time.perf_counter(), asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", _WITH_PEAK, *arguments, stdout=pipe, stderr=pipe
    )
    out, err = await process.communicate()
    seconds = time.perf_counter() - began
    expect(f"The exit status ({err.decode()})", process.returncode, 0)
    expect("The slots judged", len(json.loads(out)["assessments"][0]["slots"]), 48 * days)
    peaks.append(int(err))
    return seconds


async def _read(log: Path, days: int) -> float:
    began = time.perf_counter()
    with log.open(encoding="utf-8", newline="") as file:
        count = sum(1 for _ in csv.reader(file))
    expect("The rows read", count, days * _DAY + 1)
    return time.perf_counter() - began
