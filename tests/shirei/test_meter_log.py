"""Meter logs from journals that are written here, fact by fact."""

import csv
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from gateway.clock import run_virtual
from gateway.facts import Reading
from gateway.journal import Journal
from gateway.orders import OrderAnswered, OrderCancelled, OrderChanged, OrderIssued, Step
from groundwork.instants import JST
from market.slots import slots_between
from shirei.accounting.facts import HistoryGiven, Planned

DAY = datetime(2026, 7, 21, tzinfo=JST)


def hour(hours):
    return DAY + timedelta(hours=hours)


def power(start, end, kw, quantity="load", link="openadr"):
    seconds = round((end - start) * 3600)
    return Reading(
        at=hour(end), resource="a", link=link, quantity=quantity, start=hour(start), seconds=seconds, value=kw
    )


def order(start, end, kw, answer="accepted", **more):
    same = {"at": hour(0), "resource": "a", "id": f"{start}", "revision": 0}
    issued = OrderIssued(**same, steps=(Step(start=hour(start), kw=kw),), end=hour(end), **more)
    return [issued, OrderAnswered(**same, answer=answer)] if answer else [issued]


def series(kind, start, end, kwh):
    return kind.of(hour(0), "a", dict.fromkeys(slots_between(hour(start), hour(end)), Decimal(kwh)))


HISTORY = series(HistoryGiven, -14 * 24, 0, 500)


@pytest.fixture
def log(tmp_path, shirei):
    def compute(*facts, options=()):
        async def write(clock):
            async with Journal(tmp_path / "journal.sqlite", clock) as journal:
                journal.append(*facts)

        run_virtual(write, DAY)
        ran = shirei("meter", "--data", tmp_path, "--out", tmp_path / "out", *options)
        assert ran.status == 0, ran.err
        compute.warnings = ran.err
        rows = csv.DictReader((tmp_path / "out/a.csv").read_text(encoding="utf-8").splitlines())
        return {row.pop("start")[11:]: {key: cell for key, cell in row.items() if cell} for row in rows}

    return compute


def test_a_gap_stays_empty_and_is_named(log):
    rows = log(power(10, 10.75, 1000), power(11.5, 12, 0))
    assert rows == {
        "10:00": {"actual_kwh": "500"},
        "10:30": {"measured_kwh": "250", "missing_seconds": "900", "flag": "gap"},
        "11:00": {"missing_seconds": "1800", "flag": "gap"},
        "11:30": {"actual_kwh": "0"},
    }
    assert "gap in 2026-07-21 10:30 to 2026-07-21 11:00" in log.warnings


def test_two_links_are_not_added_and_one_covers_the_others_gap(log):
    rows = log(power(10, 10.5, 1000, "output", "line"), power(10, 11, 1002, "output", "trip"))
    assert [row["actual_kwh"] for row in rows.values()] == ["500", "501"]


def test_an_earlier_call_does_not_lower_a_later_calls_baseline(log):
    readings = [power(0, 14, 1000), power(14, 16, 400), power(16, 20, 1000)]
    rows = log(HISTORY, *order(14, 16, 600), *order(18, 20, 600), *readings)
    assert rows["14:00"]["plan_kwh"] == rows["18:00"]["plan_kwh"] == "500"


def test_the_day_of_an_earlier_call_is_not_a_baseline_day(log):
    readings = [power(0, 14, 1000), power(14, 15, 5000), power(15, 39, 1000)]
    rows = log(HISTORY, *order(14, 15, -4000), *order(38, 39, 600), *readings)
    assert (rows["14:00"]["plan_kwh"], rows["14:00"]["command"]) == ("500", "up")


def test_without_history_there_is_no_baseline_until_the_user_gives_one(log, tmp_path):
    rows = log(*order(14, 14.5, 600, answer=None), power(14, 14.5, 400))
    assert "plan_kwh" not in rows["14:00"]
    assert rows["14:00"]["flag"] == "no_plan unanswered"
    assert "The call at 2026-07-21 14:00 has no baseline" in log.warnings
    (tmp_path / "plan.csv").write_text("start,plan_kwh\n2026-07-21 14:00,480\n", encoding="utf-8")
    assert log(options=["--plan", f"a={tmp_path / 'plan.csv'}"])["14:00"]["plan_kwh"] == "480"


@pytest.mark.parametrize(
    ("quantity", "kw", "command"),
    [("load", 400, "up"), ("load", 1600, "down"), ("output", 400, "down"), ("output", 1600, "up")],
)
def test_a_setpoints_direction_is_against_the_plan(log, quantity, kw, command):
    rows = log(
        series(Planned, 14, 15, 500), *order(14, 14.5, kw, signal="setpoint"), power(14, 14.5, kw, quantity)
    )
    assert (rows["14:00"]["command"], rows["14:00"]["command_kw"]) == (command, "600")


def test_which_orders_count_as_commands(log):
    cancelled = OrderCancelled(at=hour(9), resource="a", id="12", revision=1)
    orders = [
        *order(10, 10.5, 1, "rejected"),
        *order(11, 11.5, 1, "rejected", overridden=("notice",)),
        *order(12, 12.5, 1),
    ]
    rows = log(series(Planned, 10, 13, 500), *orders, *order(30, 31, 1), cancelled, power(10, 13, 1000))
    assert [start for start, row in rows.items() if "command" in row] == ["10:00"]
    assert list(rows)[-1] == "12:30"


def test_reported_delivery_serves_only_where_no_meter_reports(log):
    facts = [series(Planned, 10, 11, 500), power(10, 11, 600, "delivery"), power(10.5, 11, 500)]
    first, second = log(*facts).values()
    assert (first["actual_kwh"], first["flag"]) == ("200", "from_delivery")
    assert second == {"plan_kwh": "500", "actual_kwh": "250", "delivery_kwh": "300"}


def later(kind, hours, revision, **more):
    return kind(at=hour(hours), resource="a", id="14", revision=revision, **more)


def commands(rows):
    return {start: (row["command_kw"], row.get("flag")) for start, row in rows.items() if "command" in row}


@pytest.mark.parametrize(("overridden", "rest"), [((), {"14:30": ("900", "rejected")}), (("size",), {})])
def test_a_rejected_change_does_not_reach_back_over_what_was_delivered(log, overridden, rest):
    steps = (Step(start=hour(14), kw=600), Step(start=hour(14.5), kw=900))
    change = later(OrderChanged, 14.5, 1, steps=steps, end=hour(15), overridden=overridden)
    first = [*order(14, 15, 600), change, later(OrderAnswered, 14.51, 1, answer="rejected")]
    readings = [power(0, 14, 1000), power(14, 14.5, 400), power(14.5, 19, 1000)]
    rows = log(HISTORY, *first, *order(18, 18.5, 600), *readings)
    assert commands(rows) == {"14:00": ("600", None), **rest, "18:00": ("600", None)}
    assert rows["18:00"]["plan_kwh"] == "500"


def test_an_opt_out_counts_from_its_time_and_a_confirmed_cancellation_does_not_undo_it(log):
    out = later(OrderAnswered, 14.5, 0, answer="rejected")
    cancelled = [later(OrderCancelled, 15, 1), later(OrderAnswered, 15.01, 1, answer="accepted")]
    rows = log(HISTORY, *order(14, 16, 600), out, *cancelled, power(0, 16, 1000))
    assert commands(rows) == {"14:00": ("600", None), "14:30": ("600", "rejected")}


def test_an_order_moved_into_the_past_counts_from_the_change(log):
    moved = later(OrderChanged, 13.5, 1, steps=(Step(start=hour(13), kw=600),), end=hour(14))
    rows = log(HISTORY, *order(14, 15, 600), moved, power(0, 16, 1000))
    assert commands(rows) == {"13:30": ("600", "unanswered")}


def part(name, whole, start, end, kw):
    return power(start, end, kw).model_copy(update={"point": name, "whole": whole, "parts": len(whole)})


def test_a_site_that_joins_or_leaves_makes_no_gap_in_other_slots(log):
    sets = [("ab", 10), ("abc", 10.5), ("bc", 11)]
    rows = log(*(part(name, whole, start, start + 0.5, 100) for whole, start in sets for name in whole))
    assert [row.get("actual_kwh") for row in rows.values()] == ["100", "150", "100"]


def test_history_under_new_names_replaces_the_old_total_and_does_not_add_to_it(log):
    rows = log(power(10, 11, 1000), part("a", "ab", 10.5, 11, 600), part("b", "ab", 10.5, 11, 402))
    assert [row["actual_kwh"] for row in rows.values()] == ["500", "501"]


def test_a_meter_that_never_reports_leaves_the_total_unknown(log):
    assert "actual_kwh" not in log(part("a", "ab", 10, 10.5, 600))["10:00"]
    assert "Only 1 of its 2 meters reported" in log.warnings


def test_a_call_with_a_given_plan_does_not_lower_a_later_calls_baseline(log):
    readings = [power(0, 14, 1000), power(14, 16, 400), power(16, 20, 1000)]
    rows = log(HISTORY, series(Planned, 14, 16, 500), *order(14, 16, 600), *order(18, 20, 600), *readings)
    assert rows["18:00"]["plan_kwh"] == "500"


def test_a_call_has_one_adjustment_from_the_hours_before_its_start(log):
    rows = log(HISTORY, *order(14, 16, 600), power(0, 12, 1000), power(12, 14, 1600), power(14, 16, 400))
    assert [rows[start]["plan_kwh"] for start in ("14:00", "14:30", "15:00", "15:30")] == ["500"] * 4
