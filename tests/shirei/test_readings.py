"""Readings that cannot be true, from the journal to yen. The plant is rated at 10,000 kW throughout."""

import itertools
import math
import random
import struct
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from pydantic import TypeAdapter

from gateway.clock import run_virtual
from gateway.facts import Reading
from gateway.journal import Journal, JournalReader
from groundwork.instants import JST
from market.settlement import Contract
from market.slots import SLOT
from shirei.accounting.facts import Contracted, Declared, NoValuesMapped, Planned, Rated
from shirei.accounting.meter_log import meter_log
from shirei.accounting.statements import statement_of

TEN = datetime(2026, 7, 21, 10, tzinfo=JST)
SEEDS = 4
RATED_KW, YEN_PER_KWH, MINUTES = 10_000, 10, 90
BAND = {"from_kw": 0, "v1": 10, "v2": 10}
CONTRACT = TypeAdapter(Contract).validate_python(
    {
        "product": "dengen-2",
        "resource": "generator",
        "rated_kw": RATED_KW,
        "stopped_since": "2026-07-20T10:00",
        "prices": [{"from": "2026-04-01", "v4": 10, "starts": [{"v3": 0}], "bands": [BAND]}],
    }
)
KNOWN = {"at": TEN, "resource": "a"}
DECLARED = Declared(**KNOWN, quantity="output", emulated=False)
PLAN = Planned.of(TEN, "a", {TEN + n * SLOT: Decimal(3000) for n in range(3)})
CONTRACTED = [DECLARED, PLAN, Contracted.of(TEN, "a", CONTRACT)]
SENTINELS = [-(2**31), 2**31 - 1, 2**32 - 1, 2**63 - 1, 65535, 655350, -32768, 32767, -9999, 99999, 3.4e38]


def minute(n):
    return TEN + timedelta(minutes=n)


def readings(values, unit="kW", link="line", seconds=0, quantity="output"):
    """One a minute. Each is sent as soon as it is over."""
    same = {"resource": "a", "link": link, "quantity": quantity, "unit": unit, "seconds": seconds}
    return [
        Reading(**same, at=minute(n + seconds / 60), start=minute(n), value=Decimal(str(value)))
        for n, value in enumerate(values[: MINUTES if seconds else None])
    ]


def counted(kws, first=5_000_000):
    kwhs = [first]
    for before, after in itertools.pairwise(kws):
        kwhs.append(round(kwhs[-1] + (before + after) / 120, 3))
    return kwhs


def changed(values, changes):
    return [changes.get(n, value) for n, value in enumerate(values)]


STEADY = [6000] * (MINUTES + 1)
COUNTER = counted(STEADY)


@pytest.fixture
def journal(tmp_path):
    readers = []

    def write(*facts):
        path = tmp_path / f"{len(readers)}.sqlite"

        async def main(clock):
            async with Journal(path, clock) as opened:
                opened.append(*sorted(facts, key=lambda fact: fact.at))

        run_virtual(main, TEN)
        readers.append(JournalReader(path))
        return readers[-1]

    yield write
    for reader in readers:
        reader.close()


@pytest.fixture
def log(journal):
    def compute(*facts):
        made = meter_log(journal(*facts), "a")
        return [(row.actual_kwh, row.flag) for row in made.rows], " ".join(made.warnings)

    return compute


WHOLE, GAP, OTHER = (3000, ""), (None, "gap impossible"), (3000, "impossible other_meter")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (-(2**31), '"no value"'),
        (-2147483.648, '"no value"'),
        (65535, '"no value"'),
        (-9999, '"no value"'),
        (6000 << 16, "wrong order"),
        (2**32 - 150, "unsigned"),
        (71234, "far from the readings around it"),
        (-8000, "far from the readings around it"),
    ],
)
def test_an_impossible_power_is_a_gap_that_names_the_value_and_its_cause(log, value, cause):
    rows, warnings = log(*CONTRACTED, *readings(changed(STEADY, {40: value})))
    assert rows == [WHOLE, GAP, WHOLE]
    assert f"{value:,} kW at 2026-07-21 10:40 (line)" in warnings
    assert cause in warnings


@pytest.mark.parametrize(
    "known",
    [[], [DECLARED, PLAN], [DECLARED, PLAN, Rated(**KNOWN, min_kw=4000, max_kw=10_000)]],
    ids=["nothing", "plan", "limits"],
)
@pytest.mark.parametrize("value", [-(2**31), 65535, 6000 << 16, 6_000_000])
def test_with_no_rating_the_rest_of_the_journal_shows_it(log, known, value):
    assert log(*known, *readings(changed(STEADY, {40: value})))[0] == [WHOLE, GAP, WHOLE]


def test_a_wrong_scale_or_word_order_leaves_nothing_to_settle(log):
    swapped = struct.unpack(">f", bytes.fromhex("800045BB"))[0]  # 6000.0 is 45BB8000
    for value, cause in ((6_000_001, "scale"), (f"{swapped:.7g}", "wrong order")):
        rows, warnings = log(DECLARED, PLAN, *readings([value] * len(STEADY)))
        assert (rows, cause in warnings) == ([GAP] * 3, True)


def test_a_maps_own_pattern_is_no_value_though_the_plant_could_give_it(log):
    mapped = NoValuesMapped(**KNOWN, link="line", kw=(6500,))
    assert log(*CONTRACTED, mapped, *readings(changed(STEADY, {40: 6500})))[0] == [WHOLE, GAP, WHOLE]


@pytest.mark.parametrize(
    ("kwhs", "slot", "cause"),
    [
        (changed(COUNTER, {0: 0}), 0, "shown 0"),
        (changed(COUNTER, dict.fromkeys(range(12), 0)), 0, "shown 0"),
        (COUNTER[:40] + counted(STEADY[40:], 7), 1, "reset"),
        ([kwh % 65536 for kwh in counted(STEADY, 61_000)], 1, "rolled over"),
        ([kwh % 10**6 for kwh in counted(STEADY, 995_550)], 1, "rolled over"),
    ],
)
def test_a_counter_that_breaks_is_a_gap_unless_the_power_covers_it(log, kwhs, slot, cause):
    rows, warnings = log(*CONTRACTED, *readings(kwhs, "kWh"))
    assert (rows, cause in warnings) == (changed([WHOLE] * 3, {slot: GAP}), True)
    rows, warnings = log(*CONTRACTED, *readings(kwhs, "kWh"), *readings(STEADY))
    assert (rows, "Another of its meters" in warnings) == (changed([WHOLE] * 3, {slot: OTHER}), True)


@pytest.mark.parametrize("value", [0, 2**32 - 1, 17, 5_900_000])
def test_a_counter_loses_nothing_by_one_bad_value_within_a_slot(log, value):
    rows, _ = log(*CONTRACTED, *readings(changed(COUNTER, {40: value}), "kWh"))
    assert rows == [WHOLE, (3000, "impossible"), WHOLE]


def test_another_link_covers_the_line(log):
    line, trip = readings(changed(STEADY, {40: -(2**31)})), readings(STEADY, link="trip")
    assert log(*CONTRACTED, *line, *trip)[0] == [WHOLE, OTHER, WHOLE]


def test_counter_and_power_must_agree(log):
    power = readings(STEADY)
    assert log(*CONTRACTED, *power, *readings([0] * len(STEADY), "kWh"))[0] == [OTHER] * 3
    rows, warnings = log(*CONTRACTED, *power, *readings([kwh / 1000 for kwh in COUNTER], "kWh"))
    assert rows == [GAP] * 3
    assert "energy of 6 kW on average beside power of 6,000 kW" in warnings


def test_an_interval_counts_only_once_it_has_ended(log):
    same = {
        "resource": "a",
        "link": "openadr",
        "quantity": "load",
        "start": TEN,
        "seconds": 1800,
        "value": 100,
    }
    early = Reading(**same, at=minute(12))
    rows, warnings = log(Declared(**KNOWN, quantity="load", emulated=False), early)
    assert (rows, "rule 315" in warnings) == ([(None, "gap not_ended")], True)
    assert log(early, Reading(**same, at=minute(29.9))) == ([(50, "")], "")


def test_a_batterys_counter_may_be_net_or_count_one_direction(log):
    kws = [-8000] * 46 + [8000] * 45
    for kwhs in (counted(kws, 0), counted([max(kw, 0) for kw in kws])):
        battery = Rated(**KNOWN, rated_kw=RATED_KW, two_way=True)
        rows, warnings = log(DECLARED, battery, *readings(kws), *readings(kwhs, "kWh"))
        assert ([round(kwh) for kwh, _ in rows], warnings) == ([-4000, -133, 4000], "")


def sound_plant(draw):
    """Ramps, trips, overpower, house load, and in some runs pumping that nobody declared."""
    levels = [0, -600, 4000, 7000, 10_000, 11_500, *[-9000] * (draw.random() < 0.2)]
    kws, kw, rate = [], draw.choice(levels), draw.choice([200, 1000, 20_000])
    while len(kws) <= MINUTES:
        goal = draw.choice(levels)
        for _ in range(draw.randint(3, 40)):
            kw += max(-rate, min(rate, goal - kw))
            kws.append(round(kw * draw.gauss(1, 0.01)))
    return kws[: MINUTES + 1]


def meters(link, kws, draw):
    """What each link brings of the same power: the values, their unit, and their length."""
    kwhs = counted(kws, draw.choice([100_000, 5_000_000]))
    means = [(before + after) / 2 for before, after in itertools.pairwise(kws)]
    exported = counted([max(kw, 0) for kw in kws], kwhs[0])
    return {
        "line": [(kws, "kW", 0)],
        "line with a counter": [(kws, "kW", 0), ([math.floor(kwh) for kwh in kwhs], "kWh", 0)],
        "line with a slow counter": [(kws, "kW", 0), ([kwhs[n - n % 15] for n in range(len(kws))], "kWh", 0)],
        "trip": [(kws, "kW", 0), (kwhs, "kWh", 0)],
        "openadr power": [(means, "kW", 60)],
        "openadr energy": [([round(kw / 60, 3) for kw in means], "kWh", 60)],
        "openadr register": [(exported, "kWh", 0)],
    }[link]


def damaged(values, is_counter, draw):
    """The values with one fault, and the places in which it shows."""
    first = draw.choice([0, 29, 30, 60, len(values) - 1, *draw.sample(range(len(values)), 5)])
    places = range(first, min(len(values), first + draw.choice([1, 1, 2, 7])))
    kind = draw.choice(["spike", "sentinel", "zero", *["reset", "jump"] * is_counter])
    if kind in ("reset", "jump"):
        step = -values[first] if kind == "reset" else round(10 ** draw.uniform(1, 9))
        return values[:first] + [value + step for value in values[first:]], [first]
    spike = round(draw.choice([-1, 1]) * 10 ** draw.uniform(1, 10)) + values[first] * is_counter
    value = {"spike": spike, "sentinel": draw.choice(SENTINELS), "zero": 0}[kind]
    return changed(values, dict.fromkeys(places, value)), places


def yen_by_slot(statement):
    yen = dict.fromkeys((TEN + n * SLOT for n in range(3)), 0)
    for line in statement.lines:
        yen[line.start] += line.amount
    left_out = {each.start for each in statement.left_out}
    return {slot: each for slot, each in yen.items() if slot not in left_out}


LINKS = ["line", "line with a counter", "line with a slow counter", "trip"]
LINKS += ["openadr power", "openadr energy", "openadr register"]


@pytest.mark.parametrize("link", LINKS)
def test_no_fault_moves_a_statement_by_more_than_the_plant_could_have_had(journal, link):
    def facts(signals):
        name = link.split()[0]
        return [fact for values, unit, seconds in signals for fact in readings(values, unit, name, seconds)]

    for seed in range(SEEDS):
        draw = random.Random(f"{link} {seed}")
        signals = meters(link, sound_plant(draw), draw)
        clean = journal(*CONTRACTED, *facts(signals))
        for reader in (clean, journal(*facts(signals))):  # with all that is known, and with nothing
            made = meter_log(reader, "a")
            assert ([row.flag for row in made.rows], made.warnings) == ([""] * 3, []), (seed, made.warnings)
        owed = yen_by_slot(statement_of(clean, "a"))

        for _ in range(3):
            values, unit, seconds = signals[which := draw.randrange(len(signals))]
            wrong, places = damaged(values, unit == "kWh" and not seconds, draw)
            faulty = journal(*CONTRACTED, *facts(changed(signals, {which: (wrong, unit, seconds)})))
            paid = yen_by_slot(statement_of(faulty, "a"))
            # A value speaks for the minutes on either side of it, and a slow counter's for a quarter hour.
            minutes = len(places) + (15 if "slow" in link else 1)
            for row in meter_log(faulty, "a").rows:
                near = any(
                    row.start <= minute(n + side) <= row.start + SLOT for n in places for side in (-1, 1)
                )
                if row.start in paid:
                    most = YEN_PER_KWH * Decimal("1.5") * RATED_KW * minutes / 60
                    assert abs(paid[row.start] - owed[row.start]) <= most, (seed, places, row)
                elif row.actual_kwh is not None:  # a gap beside it hides the length of a stop
                    assert len(paid) < 2, (seed, places, row)
                else:
                    assert near or "slow" in link, (seed, places, row)
                    assert "impossible" in row.flag, (seed, places, row)


def test_a_counter_of_the_wrong_scale_is_not_taken_for_a_coarse_one(log):
    coarse = readings([kwh // 1000 for kwh in COUNTER], "kWh")
    assert log(*CONTRACTED, *readings(STEADY), *coarse)[0] == [GAP] * 3


def test_a_small_charge_is_not_lost_to_a_counter_of_one_direction(log):
    kws, battery = [-1000] * 46 + [1000] * 45, Rated(**KNOWN, rated_kw=RATED_KW, two_way=True)
    rows, _ = log(DECLARED, battery, *readings(kws), *readings(counted([max(kw, 0) for kw in kws]), "kWh"))
    assert [round(kwh) for kwh, _ in rows] == [-500, -17, 500]


@pytest.mark.parametrize("links", list(itertools.permutations(["line", "openadr", "trip"], 2)))
def test_the_line_is_trusted_first_and_a_trip_controller_last(log, links):
    kws = {"line": 6004, "openadr": 6002, "trip": 6000}
    rows, _ = log(*(fact for link in links for fact in readings([kws[link]] * 31, link=link)))
    assert rows == [(max(map(kws.get, links)) / 2, "")]
