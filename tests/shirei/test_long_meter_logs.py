"""Meter logs are made a window at a time, and for any dates. Neither may change a slot's figures."""

import json
import random
import tracemalloc
from datetime import date, timedelta
from decimal import Decimal

import pytest
from lxml import html

import shirei as api
from gateway.clock import run_virtual
from gateway.facts import Reading
from gateway.journal import Journal, JournalReader
from gateway.orders import OrderAnswered, OrderBook
from market.slots import SLOT
from shirei.accounting import telemetry
from shirei.accounting.dates import Dates
from shirei.accounting.facts import Contracted, Declared, Planned, Rated
from shirei.accounting.meter_log import meter_log
from tests.shirei.test_readings import CONTRACT, DECLARED, KNOWN, TEN, counted, minute

RATED = Rated(**KNOWN, rated_kw=10_000)


def write(folder, facts):
    async def main(clock):
        async with Journal(folder / "journal.sqlite", clock) as opened:
            opened.append(*sorted(facts, key=lambda fact: fact.at))

    run_virtual(main, TEN)
    return folder / "journal.sqlite"


def reading(start, value, unit="kW", *, at=None, link="line", quantity="output", seconds=0):
    fields = {"link": link, "quantity": quantity, "unit": unit, "seconds": seconds}
    return Reading(at=at or start, resource="a", start=start, value=Decimal(str(value)), **fields)


def troubled_plant(seed, hours=12):
    """Power and a counter by the minute, with silences, bad values, and readings that come hours late."""
    draw = random.Random(seed)
    kws = [6000 + 20 * (n % 90) + draw.randrange(50) for n in range(60 * hours + 1)]
    kwhs = counted(kws)
    reset = draw.randrange(1, hours) * 60 + draw.choice([-1, 0, 1])
    kwhs[reset:] = counted(kws[reset:], 7)
    for hour in draw.sample(range(1, hours), 4):
        draw.choice([kws, kwhs])[60 * hour + draw.choice([-1, 0, 1, 17])] = draw.choice([-(2**31), 99999])
    silent, late = (range(first, first + 100) for first in draw.sample(range(60 * (hours - 4)), 2))
    return [
        reading(minute(n), values[n], unit, at=minute(late[-1] + 130) if n in late else None)
        for n in range(len(kws))
        for values, unit in ((kws, "kW"), (kwhs, "kWh"))
        if n not in silent
    ]


@pytest.mark.parametrize("seed", range(4))
def test_neither_windows_nor_dates_change_a_slot(tmp_path, monkeypatch, seed):
    with JournalReader(write(tmp_path, [DECLARED, RATED, *troubled_plant(seed)])) as reader:
        at_once = meter_log(reader, "a")
        by_minute = at_once.telemetry.average_kw(60)
        assert {"gap", "impossible"} <= {flag for row in at_once.rows for flag in row.flag.split()}
        monkeypatch.setattr(telemetry, "MOST_READINGS", 250)
        whole = meter_log(reader, "a")
        assert (whole.rows, sorted(whole.warnings)) == (at_once.rows, sorted(at_once.warnings))
        assert whole.telemetry.average_kw(60) == by_minute
        for first in range(-2, 26, 3):
            dates = Dates(TEN + first * SLOT, TEN + (first + 3) * SLOT)
            assert meter_log(reader, "a", dates=dates).rows == [r for r in whole.rows if r.start in dates]


def test_a_loads_baseline_still_rests_on_the_days_before_the_dates(tmp_path):
    load = {"link": "openadr", "quantity": "load", "seconds": 1800}
    starts = [TEN + n * SLOT for n in range(48 * 10)]
    facts = [reading(at, 500 + at.day * 7 + at.hour, "kWh", at=at + SLOT, **load) for at in starts]
    for day in (7, 9):
        start = TEN + timedelta(days=day, hours=4)
        issued = OrderBook().issue(f"o{day}", "a", start, start + 2 * SLOT, Decimal(100), start - 8 * SLOT)
        facts += [
            issued,
            OrderAnswered(at=issued.at, resource="a", id=issued.id, revision=0, answer="accepted"),
        ]
    write(tmp_path, [Declared(**KNOWN, quantity="load", emulated=False), *facts])
    whole = api.meter_logs(tmp_path)["a"]["rows"]
    day = api.meter_logs(tmp_path, start=date(2026, 7, 30), end="2026/7/31")["a"]
    assert day == {"rows": [row for row in whole if row["start"].day == 30], "warnings": []}
    assert [row["plan_kwh"] is not None for row in day["rows"] if row["command"]] == [True, True]


@pytest.mark.parametrize("value", [6000, pytest.param(6_000_001, marks=pytest.mark.slow)])
def test_ten_times_the_readings_take_little_more_memory(tmp_path, monkeypatch, value):
    monkeypatch.setattr(telemetry, "MOST_READINGS", 1)  # windows of an hour, which a short journal fills
    seconds = 5 if value == 6000 else 30
    peaks = []
    for hours in (1, 3, 30):  # the first loads what is loaded only once
        facts = [
            reading(TEN + timedelta(seconds=n), value + n % 997) for n in range(0, 3600 * hours + 1, seconds)
        ]
        with JournalReader(write(tmp_path / str(len(peaks)), [DECLARED, RATED, *facts])) as reader:
            tracemalloc.start()
            rows = meter_log(reader, "a").rows
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert [row.flag for row in rows] == ["" if value == 6000 else "gap impossible"] * 2 * hours
    assert peaks[2] <= 1.3 * peaks[1]


def test_meter_and_report_take_dates(tmp_path, shirei):
    plan = Planned.of(TEN, "a", {TEN + n * SLOT: Decimal(3000) for n in range(6)})
    kws = [reading(minute(n), 6000 + 200 * (n // 30)) for n in range(181)]
    write(tmp_path, [DECLARED, plan, Contracted.of(TEN, "a", CONTRACT), *kws])
    options = ["--data", tmp_path, "--start", "2026-07-21 11:00", "--end", "2026-07-21T12:00"]
    assert shirei("meter", *options, "--out", tmp_path / "m").status == 0
    assert shirei("report", *options, "--out", tmp_path / "r").status == 0
    whole = (tmp_path / "r/whole/meter/a.csv").read_text(encoding="utf-8").splitlines()
    for path in ("m/a.csv", "r/meter/a.csv"):
        assert (tmp_path / path).read_text(encoding="utf-8").splitlines() == [whole[0], *whole[3:5]]
    lines = json.loads((tmp_path / "r/statements/a.json").read_bytes())["lines"]
    own = sum(Decimal(line["amount"]) for line in lines if "T11:" in line["start"])
    page = html.parse(tmp_path / "r/report.html")
    assert f"{own:,.0f}" == "5,033"
    assert "5,033" in page.getroot().get_element_by_id("earnings").text_content()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--start", "2026-07-21", "--end", "2026-07-21"], "--end: 2026-07-21 00:00 is not after the start"),
        (["--start", "2026-07-21 10:10"], "--start: 2026-07-21 10:10 is inside a slot"),
        (["--end", "July"], "--end: 'July' is not a date"),
    ],
)
def test_dates_that_choose_no_whole_slot_are_refused(tmp_path, shirei, options, words):
    ran = shirei("meter", "--data", tmp_path, "--out", tmp_path, *options)
    assert (ran.status, words in ran.err) == (2, True), ran.err
