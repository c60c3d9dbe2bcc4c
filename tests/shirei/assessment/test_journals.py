"""Journals written by hand, for 1,000 kW. Times are minutes after 14:00."""

import json
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from gateway.clock import run_virtual
from gateway.facts import LinkChanged, Reading
from gateway.journal import Journal
from gateway.line.facts import DirectiveAnswered, DirectiveGiven, FrequencySeen, LfcSent
from gateway.orders import OrderAnswered, OrderBook
from groundwork.instants import JST
from shirei.accounting.facts import Declared, Planned


def at(minute):
    return datetime(2026, 7, 21, 14, tzinfo=JST) + timedelta(minutes=minute)


def readings(kws, quantity="delivery", minutes=1):
    common = {"resource": "a", "link": "openadr", "quantity": quantity, "seconds": minutes * 60}
    return [
        Reading(at=at((n + 1) * minutes), start=at(n * minutes), value=kw, **common)
        for n, kw in enumerate(kws)
    ]


def ordered(given, start, end, kw, *, changes=(), cancel=None):
    book = OrderBook()
    book.apply(issued := book.issue("o", "a", at(start), at(end), Decimal(kw), at(given)))
    facts = [issued]
    for minute, new, since in changes:
        facts.append(book.change("o", at(minute), kw=Decimal(new), kw_from=at(since)))
        book.apply(facts[-1])
    return facts if cancel is None else [*facts, book.cancel("o", at(cancel))]


@pytest.fixture
def judged(shirei, tmp_path):
    """The slots of a gateway's journal, which runs from 12:00 until `now`."""

    def judge(*facts, product="tertiary-1", now=180, options=("--mid-run",)):
        async def write(clock):
            async with Journal(tmp_path / "journal.sqlite", clock) as journal:
                marks = [Planned(at=at(minute), resource="", start=at(0), kwh=()) for minute in (-120, now)]
                journal.append(*sorted([*facts, *marks], key=lambda fact: fact.at))

        run_virtual(write, at(-120))
        ran = shirei(
            "assess",
            tmp_path / "journal.sqlite",
            "--product",
            product,
            "--capacity-kw",
            1000,
            "--json",
            *options,
        )
        assert ran.out, ran.err
        return json.loads(ran.out)["assessments"][0]["slots"]

    return judge


@pytest.mark.parametrize(("given", "inside"), [(-60, 0), (-15, 0), (-10, 5), (0, 15)])
def test_the_response_time_runs_from_when_an_order_was_issued(judged, given, inside):
    assert judged(*ordered(given, 0, 30, 800), *readings([0] * 30))[0]["inside"] == inside


@pytest.mark.parametrize(("changed", "inside"), [(-30, 10), (5, 20), (10, 25)])
def test_each_step_has_the_time_of_its_own_change(judged, changed, inside):
    facts = ordered(-60, 0, 30, 800, changes=[(changed, 200, 10)])
    assert judged(*facts, *readings([800] * 30))[0]["inside"] == inside


def test_a_cancellation_is_a_command_of_zero(judged):
    (slot,) = judged(*ordered(-60, 0, 60, 800, cancel=5), *readings([800] * 60))
    assert (slot["inside"], slot["outside"][0]["high_kw"]) == (20, "100")


@pytest.mark.parametrize(("overridden", "verdicts"), [((), ["fail"]), (("short notice",), [])])
def test_a_rejected_order_counts_unless_it_broke_the_terms(judged, overridden, verdicts):
    issued = ordered(-60, 0, 30, 800)[0].model_copy(update={"overridden": overridden})
    answer = OrderAnswered(at=at(-59), resource="a", id="o", revision=0, answer="rejected")
    assert [slot["verdict"] for slot in judged(issued, answer, *readings([0] * 30))] == verdicts


def test_the_meter_against_a_plan_comes_before_reported_delivery(judged):
    plan = Planned(at=at(-60), resource="a", start=at(0), kwh=(1500,))
    slots = judged(*ordered(-60, 0, 60, 800), plan, *readings([2500] * 60, "load"), *readings([800] * 60))
    assert [slot["response_kw"] for slot in slots] == ["500", "800"]


def test_a_setpoint_that_the_plant_refused_is_still_owed(judged):
    common = {"resource": "a", "order": "setpoint"}
    facts = [
        DirectiveGiven(at=at(0), sequence=1, kw=5000, by="test", **common),
        DirectiveAnswered(at=at(0), sequence=1, kw=5000, outcome="accepted", **common),
        DirectiveGiven(at=at(30), sequence=2, kw=5900, by="test", **common),
        DirectiveAnswered(at=at(30), sequence=2, kw=5900, outcome="excluded", **common),
        Planned(at=at(-60), resource="a", start=at(0), kwh=(2500, 2500)),
    ]
    slots = judged(*facts, *readings([5000] * 60, "output"), product="secondary-2", now=60)
    assert [(slot["command_kw"], slot["inside"]) for slot in slots] == [("0", 30), ("900", 5)]


@pytest.mark.parametrize("product", ["tertiary-1", "dengen-1-prime"])
@pytest.mark.parametrize(("now", "verdict"), [(20, "inconclusive"), (59, "inconclusive"), (60, "fail")])
def test_telemetry_is_missing_only_once_it_is_overdue(judged, product, now, verdict):
    (slot,) = judged(*ordered(-60, 0, 30, 1000), *readings([1000] * 20), product=product, now=now)
    assert slot["verdict"] == verdict


def test_a_slot_that_is_lost_already_fails_before_it_ends(judged):
    assert judged(*ordered(-60, 0, 30, 1000), *readings([0] * 4), now=5)[0]["verdict"] == "fail"


@pytest.mark.parametrize(("product", "verdict"), [("tertiary-1", "inconclusive"), ("tertiary-2", "pass")])
def test_coarse_telemetry_is_not_spread_over_minutes(judged, product, verdict):
    (slot,) = judged(*ordered(-60, 0, 30, 800), *readings([800] * 6, minutes=5), product=product)
    assert slot["verdict"] == verdict


def test_a_load_with_no_baseline_cannot_be_judged(judged):
    (slot,) = judged(*ordered(-60, 0, 30, 800), *readings([2200] * 30, "load"))
    assert (slot["verdict"], slot["remark"]) == ("inconclusive", "There is no plan or baseline.")


def test_a_blocks_first_command_is_owed_one_response_time_into_it(judged):
    assert judged(*ordered(-60, 0, 30, 800), *readings([0] * 30), options=())[0]["inside"] == 15


@pytest.mark.parametrize(("changed", "verdict"), [(-61, "fail"), (-59, "pass")])
def test_a_tertiary_2_command_changed_over_an_hour_ahead_is_ignored(judged, changed, verdict):
    facts = ordered(-100, 0, 30, 800, changes=[(changed, 300, 0)])
    assert judged(*facts, *readings([800] * 30), product="tertiary-2")[0]["verdict"] == verdict


def test_a_command_sent_early_is_in_the_band_only_for_the_hour_before_it(judged):
    award = ("--start", "2026-07-21 14:00", "--end", "2026-07-21 16:00")
    slots = judged(*ordered(-110, 90, 120, 800), *readings([800] * 120), product="tertiary-2", options=award)
    assert [slot["verdict"] for slot in slots] == ["fail", "pass", "pass", "pass"]


@pytest.mark.parametrize(("stands", "verdict"), [("zero", "pass"), ("last", "fail")])
def test_what_stands_after_an_order_ends_can_be_chosen(judged, stands, verdict):
    options = ("--start", "2026-07-21 14:00", "--end", "2026-07-21 15:00", "--no-command", stands)
    slots = judged(*ordered(-60, 0, 30, 800), *readings([800] * 30 + [0] * 30), options=options)
    assert [slot["verdict"] for slot in slots] == ["pass", verdict]


@pytest.mark.parametrize(
    ("arrived", "options", "verdict"),
    [(60, (), "pass"), (61, (), "fail"), (61, ("--late-telemetry", "count"), "pass")],
)
def test_telemetry_after_the_end_of_the_next_slot_does_not_count(judged, arrived, options, verdict):
    late = [each.model_copy(update={"at": at(arrived)}) for each in readings([800] * 30)]
    assert judged(*ordered(-60, 0, 30, 800), *late, options=options)[0]["verdict"] == verdict


@pytest.mark.parametrize(("given", "verdict"), [(-60, "fail"), (-59, "not_applicable")])
def test_a_call_to_hatsudo_shirei_needs_three_hours_notice(judged, given, verdict):
    slots = judged(*ordered(given, 120, 300, 1000), *readings([0] * 300), product="hatsudo-shirei", now=400)
    assert [slot["verdict"] for slot in slots] == [verdict] * 6


def ten_second_readings(kw_at):
    same = {"resource": "a", "link": "line", "quantity": "output", "seconds": 10}
    return [
        Reading(at=at((second + 10) / 60), start=at(second / 60), value=kw_at(second), **same)
        for second in range(0, 1800, 10)
    ]


@pytest.mark.parametrize(("kw", "verdict"), [(5400, "pass"), (5399, "fail")])
def test_with_no_lfc_point_a_setpoint_is_the_lfc_command(judged, kw, verdict):
    given = DirectiveGiven(at=at(0), resource="a", order="setpoint", sequence=1, kw=5500, by="test")
    plan = Planned(at=at(-60), resource="a", start=at(0), kwh=(2500,))
    slots = judged(given, plan, *ten_second_readings(lambda _: kw), product="secondary-1", now=30)
    assert [slot["verdict"] for slot in slots] == [verdict]


def test_a_plan_by_the_minute_is_joined_by_lines(judged, tmp_path):
    rows = [f"2026-07-21 14:{minute:02},{5300 + 600 * minute}" for minute in range(30)]
    (tmp_path / "plan.csv").write_text("\n".join(["start,plan_kw", *rows]), encoding="utf-8")
    facts = *ordered(-60, 0, 30, 500), *ten_second_readings(lambda second: 5500 + 10 * second)
    (slot,) = judged(*facts, product="secondary-1", options=("--mid-run", "--plan", tmp_path / "plan.csv"))
    assert (slot["verdict"], slot["inside"]) == ("pass", 180)


def test_one_capacity_is_not_applied_to_several_resources(judged):
    (first,) = ordered(-60, 0, 30, 800)
    with pytest.raises(AssertionError, match="which of a, b"):
        judged(first, first.model_copy(update={"resource": "b", "id": "p"}))


def test_the_last_lfc_command_stands_to_the_end_of_the_journal(judged):
    facts = (
        LfcSent(at=at(0), resource="a", kw=500),
        Planned(at=at(-60), resource="a", start=at(0), kwh=(2500,)),
    )
    (slot,) = judged(*facts, *ten_second_readings(lambda _: 5500), product="secondary-1", now=30)
    assert (slot["verdict"], slot["command_kw"]) == ("pass", "500")


@pytest.mark.parametrize("changed", [-1 / 60, 0])
def test_an_order_changed_as_it_starts_leaves_a_response_time_to_come_back(judged, changed):
    facts = ordered(-60, 0, 30, 800, changes=[(changed, 200, 0)])
    assert judged(*facts, *readings([800] * 15 + [200] * 15))[0]["inside"] == 30


@pytest.mark.parametrize(("now", "verdict"), [(20, "inconclusive"), (59, "inconclusive"), (60, "fail")])
def test_a_slots_mean_waits_for_the_reports_that_may_yet_come(judged, now, verdict):
    (slot,) = judged(*ordered(-60, 0, 30, 800), *readings([600] * 20), product="tertiary-2", now=now)
    assert slot["verdict"] == verdict


@pytest.mark.parametrize(("now", "verdict"), [(10, "inconclusive"), (30, "fail")])
def test_primary_is_not_judged_on_the_start_of_a_slot(judged, now, verdict):
    hz = [FrequencySeen(at=at(n), resource="a", hz=50 - Decimal(n % 2) / 10) for n in range(now)]
    plan = Planned(at=at(-60), resource="a", start=at(0), kwh=(2500,))
    level = ten_second_readings(lambda _: 5000)[: 6 * now]
    assert judged(*hz, plan, *level, product="primary", now=now)[0]["verdict"] == verdict


@pytest.mark.parametrize(("failed", "verdict"), [(False, "inconclusive"), (True, "fail")])
def test_a_gateway_that_was_stopped_is_not_the_plants_failure(judged, shirei, tmp_path, failed, verdict):
    states = [(-60, True), *[(10, False)] * failed, (40, True)]
    line = [LinkChanged(at=at(minute), resource="a", link="line", up=up) for minute, up in states]
    heard = [each for n, each in enumerate(readings([800] * 90)) if not 10 <= n < 40]
    slots = judged(*ordered(-60, 0, 90, 800), *line, *heard)
    assert [slot["verdict"] for slot in slots] == [verdict, verdict, "pass"]
    shown = shirei("assess", tmp_path, "--product", "tertiary-1", "--capacity-kw", 1000, "--json").out
    assert ("The line was down" in shown) == failed


@pytest.fixture
def settled(shirei, tmp_path):
    """The statement of the journal that was judged, for a load with 1,000 kW of 三次① at 5 yen."""

    def settle(meter, resource="demand"):
        (tmp_path / "c.toml").write_text(
            f'product = "balancing"\nresource = "{resource}"\nloss_rate = 0.04\n'
            "prices = [{ from = 2026-07-18, bands = [{ from_kwh = 0, v1 = 20 }] }]\n"
            'awards = [{ start = 2026-07-21T14:00:00, product = "tertiary-1", award_kw = 1000, '
            "award_price = 5 }]",
            encoding="utf-8",
        )
        ran = shirei("settle", tmp_path / "c.toml", meter, "--log", tmp_path, "--json")
        assert ran.out, ran.err
        return json.loads(ran.out)

    return settle


@pytest.mark.parametrize(("suppression_kwh", "penalty"), [(0, "0"), (100, "-5000")])
def test_a_journal_with_no_plan_takes_the_meter_files(judged, settled, tmp_path, suppression_kwh, penalty):
    judged(*ordered(-60, 0, 30, 1000), *readings([1920] * 30, "load"))
    (meter := tmp_path / "m.csv").write_text(
        f"start,plan_kwh,actual_kwh,suppression_kwh\n2026-07-21 14:00,1500,960,{suppression_kwh}\n",
        encoding="utf-8",
    )
    found = settled(meter)
    assert (found["totals"]["penalty_2"], "check its sign" in str(found["notes"])) == (penalty, False)


def test_a_meter_of_another_kind_than_the_contracts_is_pointed_out(judged, settled, tmp_path):
    judged(*ordered(-60, 0, 30, 1000), *readings([1920] * 30, "load"))
    (meter := tmp_path / "m.csv").write_text(
        "start,plan_kwh,actual_kwh\n2026-07-21 14:00,-1500,-960\n", encoding="utf-8"
    )
    assert "check its sign" in str(settled(meter, "mixed")["notes"])


def test_reported_delivery_is_not_corrected_for_losses_again(judged, settled, shirei, tmp_path):
    """1,000 kW at the sending end for half an hour are 500 kWh, at 20 yen."""
    declared = Declared(
        at=at(-100), resource="a", quantity="load", emulated=False, filed_loss_rate=Decimal("0.04")
    )
    plan = Planned(at=at(-60), resource="a", start=at(0), kwh=(1500,))
    judged(declared, plan, *ordered(-60, 0, 30, 1000), *readings([1000] * 30))
    shirei("meter", "--data", tmp_path, "--out", tmp_path / "out")
    assert settled(next((tmp_path / "out").rglob("a.csv")))["totals"]["up"] == "10000"
