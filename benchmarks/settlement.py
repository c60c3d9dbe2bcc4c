"""Settling meter files, beside only reading them."""

import csv
import random
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from statistics import median

import shirei
from benchmarks.measure import Bench, Ratio, Row, expect, in_turns
from groundwork.instants import JST
from market.slots import SLOT

_FIRST = datetime(2015, 4, 1, tzinfo=JST)
_CONTRACT = """
product = "dengen-2"
resource = "generator"
rated_kw = 100_000

[[prices]]
from = 2015-04-01
v4 = 20
bands = [
  { from_kw = 50_000, v1 = 10.0, v2 = 9.5 },
  { from_kw = 60_000, v1 = 10.5, v2 = 10.0 },
  { from_kw = 70_000, v1 = 11.0, v2 = 10.5 },
  { from_kw = 80_000, v1 = 11.5, v2 = 11.0 },
  { from_kw = 90_000, v1 = 12.0, v2 = 11.5 },
]
starts = [{ within_hours = 8, v3 = 2_000_000 }, { v3 = 4_000_000 }]
"""


async def settlement(bench: Bench) -> list[Row]:
    resources, days, rounds = bench.size(20, 2), bench.size(365, 10), bench.size(5, 1)
    (contract := bench.folder / "contract.toml").write_text(_CONTRACT, encoding="utf-8")
    years = [_write_meter(bench.folder / f"unit-{seed}.csv", days, seed) for seed in range(resources)]
    decade = _write_meter(bench.folder / "decade.csv", 10 * days, resources)

    def settle(meter: Path) -> None:
        statement = shirei.settle(contract, meter)
        paid = {line.charge for line in statement.lines if line.amount}
        expect("Charges with a line that has an amount", paid, set(statement.totals))

    def write(meter: Path, suffix: str) -> None:
        shirei.write_statement(shirei.settle(contract, meter), bench.folder / f"statement.{suffix}")

    statement = shirei.settle(contract, years[0])
    expect(
        "The slots settled",
        list(zip(statement.meter["plan_kwh"], statement.meter["actual_kwh"], strict=True)),
        [row[1:] for row in _read(years[0])],
    )
    ours, theirs = await in_turns(rounds, partial(_seconds, settle, years), partial(_seconds, _read, years))
    # Ten short files take about as long as the long one, so that noise is as likely to hit either.
    longer, tens = await in_turns(
        3 * rounds, partial(_seconds, settle, [decade]), partial(_seconds, settle, ten := years[:10])
    )
    shorter = [seconds / len(ten) for seconds in tens]
    ratio, growth = Ratio(ours, theirs), Ratio(longer, shorter)
    written = [
        f"{suffix} {await _seconds(partial(write, suffix=suffix), years[:1]):.1f} s"
        for suffix in ("csv", "json", "html", "xlsx")
    ]
    return [
        Row(
            f"A statement of {days} days, with its {len(statement.lines):,} lines",
            f"{median(ours) / resources * 1000:.0f} ms",
            f"`csv` and `Decimal`: {median(theirs) / resources * 1000:.0f} ms",
            str(ratio),
            "within 10×",
            ratio.value <= 10,
        ),
        Row("The same, and written to a file", ", ".join(written), "", ""),
        Row(
            "Ten times the rows in one file",
            f"{median(longer) * 1000:.0f} ms",
            f"a tenth of them: {median(shorter) * 1000:.0f} ms",
            str(growth),
            "within 12×",
            growth.value <= 12,
        ),
    ]


def _write_meter(path: Path, days: int, seed: int) -> Path:
    """A unit that is off its plan in every slot, by up to two bands, and is stopped for a night each week."""
    chance, lines = random.Random(seed), ["start,plan_kwh,actual_kwh"]
    for number in range(48 * days):
        plan = chance.uniform(33_000, 45_000)
        actual = 0 if 48 <= number % (7 * 48) < 60 else plan + chance.uniform(-8000, 8000)
        lines.append(f"{_FIRST + number * SLOT:%Y-%m-%d %H:%M},{plan:.1f},{actual:.1f}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _read(meter: Path) -> list[tuple[str, Decimal, Decimal]]:
    with meter.open(encoding="utf-8", newline="") as file:
        next(rows := csv.reader(file))
        return [(start, Decimal(plan), Decimal(actual)) for start, plan, actual in rows]


async def _seconds(work: Callable[[Path], object], meters: Sequence[Path]) -> float:
    began = time.perf_counter()
    for meter in meters:
        work(meter)
    return time.perf_counter() - began
