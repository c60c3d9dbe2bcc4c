"""Whole commands, from the start of the process to its end."""

import asyncio
import csv
import time
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

from benchmarks.measure import Bench, Row, WorkNotDone, expect
from benchmarks.vtns import SHIREI
from groundwork.instants import JST
from shirei.pretest.run import PATTERNS

_START = datetime(2026, 7, 21, tzinfo=JST)
_SITES = 10
_AGGREGATOR = """
[[resources]]
name = "aggregator-{number}"
aggregator.sites = [{{ name = "site", count = {sites}, load_kw = 1000, capacity_kw = 200 }}]

[resources.contract]
product = "dengen-1-prime"
resource = "demand"
contract_kw = 1000
capacity_price = 4000
price_cap = 45
loss_rate = 0.04
imbalance_price = 18
prices = [{{ from = 2026-04-01, bands = [{{ from_kw = 0, v1 = 42, v2 = 8 }}] }}]

[[orders]]
to = "aggregator-{number}"
at = "00:05"
start = "{half_way:%H:%M}"
minutes = 30
kw = 1000
expect = "accepted"
"""
_PLANT = """
[[resources]]
name = "plant-{number}"
link = "line"
generator = {{ preset = "gtcc", rated_kw = 100_000, plan_kw = 60_000 }}
setpoints = [{setpoints}]

[resources.contract]
product = "dengen-2"
resource = "generator"
rated_kw = 100_000
prices = [{{ from = 2026-04-01, v4 = 20, bands = [{{ from_kw = 50_000, v1 = 10, v2 = 9.5 }}] }}]
"""


async def day(bench: Bench) -> list[Row]:
    hours, each = bench.size(24, 1), bench.size(10, 1)
    length, out = timedelta(hours=hours), bench.folder / "out"
    setpoints = ", ".join(f'{{ at = "{hour:02}:10", kw = {62_000 + 1000 * hour} }}' for hour in range(hours))
    text = f"start = {_START.isoformat()}\nend = {(_START + length).isoformat()}\n"
    for number in range(each):
        text += _AGGREGATOR.format(number=number, sites=_SITES, half_way=_START + length / 2)
        text += _PLANT.format(number=number, setpoints=setpoints)
    (scenario := bench.folder / "day.toml").write_text(text, encoding="utf-8")
    seconds = await _seconds("run", str(scenario), f"--out={out}")
    expect("Slots metered whole", _metered_slots(out), 2 * each * 2 * hours)
    speed = length.total_seconds() / seconds
    work = f"{hours} virtual hours, {each * _SITES} sites and {each} plants"
    return [Row(work, f"{seconds:.1f} s", "real time", f"{speed:,.0f}×", "at least 2,500×", speed >= 2500)]


async def demo(bench: Bench) -> list[Row]:
    times = [await _seconds("demo", f"--out={bench.folder / str(run)}") for run in range(bench.size(3, 1))]
    return [_timed("`shirei demo`", times, 15)]


async def pretest(bench: Bench) -> list[Row]:
    """Kansai's LFC period is the shortest. The command exits with 0 only if every test passes."""
    products = sorted(path.stem for path in PATTERNS.glob("*.toml"))[: bench.size(99, 1)]
    options = ("--capacity-kw=1000", "--area=kansai", f"--out={bench.folder}")
    times = {product: await _seconds("pretest", product, *options) for product in products}
    slowest = max(times, key=times.__getitem__)
    return [_timed(f"`shirei pretest`, the slowest of {len(times)}: {slowest}", [times[slowest]], 30)]


async def help_text(bench: Bench) -> list[Row]:
    return [_timed("`shirei --help`", [await _seconds("--help") for _ in range(bench.size(11, 1))], 0.3)]


def _timed(work: str, times: list[float], target: float) -> Row:
    result = f"{median(times):.2f} s ({min(times):.2f}–{max(times):.2f})"
    return Row(work, "", "", result, f"under {target:g} s", median(times) < target)


def _metered_slots(out: Path) -> int:
    texts = [path.read_text(encoding="utf-8-sig") for path in (out / "meter").glob("*.csv")]
    rows = [row for text in texts for row in csv.DictReader(text.splitlines())]
    return sum(bool(row["actual_kwh"]) and not row["flag"] for row in rows)


async def _seconds(*arguments: str) -> float:
    began, pipe = time.perf_counter(), asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*SHIREI, *arguments, stdout=pipe, stderr=pipe)
    _, errors = await process.communicate()
    if process.returncode:
        raise WorkNotDone(f"shirei {arguments[0]} failed: {errors.decode(errors='replace')[-1000:]}")
    return time.perf_counter() - began
