"""Each rule of OCCTO's notes on outage plans, worked by hand."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwork.errors import InputError
from market.outage.availability import read_availability
from market.outage.filing import filing_from_file
from market.outage.moves import check_move_files
from market.outage.plan import check_file
from market.slots import slot_at

PLAN = "unit,assessed_kw,start,end,available_kw,source\n"
JOBS = "unit,start,end,stopped_kw,machine,boost_kw,light_load,hours,coefficient\n"
APRIL = "2024-04-01,2024-04-30"


@pytest.fixture
def file(tmp_path):
    def write(name, *lines):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("rows", "months", "problems"),
    [
        ([f"1000,{APRIL},0", f"1000,{APRIL},0"], [-1000], ["double_counted"]),
        ([f"1000,{APRIL},0", f"1000,{APRIL},1000"], [0], []),
        ([f"1000,{APRIL},0"], [0], []),
        ([f"1000,{APRIL},1001"], [1001], ["above_assessed"]),
        ([f"1000,{APRIL},-1"], [-1], ["negative"]),
        (["1000,2024-04-20,2024-05-10,700"], [700, 700], ["across_months"]),
        (["1000,2025-04-01,2025-04-30,0"], [], ["outside_year"]),
        (["1000,2025-03-01,2025-04-30,0"], [0], ["across_months", "outside_year"]),
        (["1000,2024-04-20,2024-04-10,0"], [], ["ends_before_start"]),
        ([f"2679,{APRIL},2000,変動電源（単独）"], [2000], ["variable_not_assessed"]),
        ([f"2679,{APRIL},2679,風力"], [2679], []),
        ([f"1000,{APRIL},900", f"900,{APRIL},900"], [800], ["assessed_differs"]),
    ],
)
def test_checking_a_filed_plan(file, rows, months, problems):
    check = check_file(file("plan.csv", PLAN, *(f"u,{row}" for row in rows)), 2024)
    assert [month.available_kw for month in check.months] == months
    assert [finding.problem for finding in check.findings] == problems


MACHINES = "machines = {a = 600, b = 300}"
PUMPED = 'source = "pumped"\nhours = 8\ncoefficients = {3 = 0.6, 8 = 0.9}'


@pytest.mark.parametrize(
    ("unit", "jobs", "filed"),
    [
        ("", ["2024-04-01,2024-04-10"], [600]),
        ("", ["2024-04-01,2024-04-15,300"], [750]),
        ("", ["2024-04-21,2024-05-10"], [600, 609]),  # 900 * 21 / 31 is 609.7
        ("", [APRIL, APRIL], [0, 900]),
        ("", ["2024-04-01,2024-04-10", "2024-04-06,2024-04-15"], [600, 750]),
        ("", [f"{APRIL},500", f"{APRIL},600"], [400, 500]),
        ("", ["2024-04-06,2024-04-07,,,,true"], [900]),
        ("", ["2024-03-01,2024-04-10", "2023-05-01,2023-05-02"], [600]),
        ("", ["2024-12-01,2025-04-30"], [0, 0, 0, 0]),
        ('periods = "first-half"', ["2024-04-11,2024-04-30"], [600]),
        ('periods = "second-half"', ["2024-05-01,2024-05-19"], [675]),  # 4 days of 16
        ('periods = "second-half"', ["2024-05-01,2024-05-15"], [900]),
        (MACHINES, [f"{APRIL},,a"], [300]),
        (MACHINES, [f"{APRIL},,a", f"{APRIL},,a", f"{APRIL},100,b"], [800, 300, 900]),
        (MACHINES, [f"{APRIL},,b", "2024-04-16,2024-04-30"], [600, 600]),
        (MACHINES, [f"{APRIL},,b,100"], [700]),
        (MACHINES, [f"{APRIL},,b,100", f"{APRIL},,a,100"], [300, 600]),
        ('source = "variable"', [APRIL], [900]),
        (PUMPED, ["2024-04-01,2024-04-10"], [540]),
        (PUMPED, [f"{APRIL},0,,,,3"], [540]),
        (
            PUMPED,
            ["2024-04-01,2024-04-10,,,,,,50%", "2024-04-21,2024-04-30"],
            [300, 750],
        ),  # 300 * 0.5 is left
    ],
)
def test_raw_jobs_become_a_filing(file, unit, jobs, filed):
    units = file("units.toml", '[[units]]\nname = "u"\nassessed_kw = 900', unit)
    filing = filing_from_file(file("jobs.csv", JOBS, *(f"u,{job}" for job in jobs)), 2024, units)
    assert [row.filed.available_kw for row in filing.rows] == filed
    assert filing.check.findings == []


def test_the_years_end_cuts_a_job_and_each_month_has_its_own_capacity(file):
    units = file("units.toml", f'[[units]]\nname = "u"\nassessed_kw = {list(range(100, 1300, 100))}')
    filing = filing_from_file(file("jobs.csv", JOBS, "u,2025-02-01,2025-04-30,50"), 2024, units)
    rows = [(row.filed.end, row.filed.available_kw) for row in filing.rows]
    assert (rows, len(filing.beyond_year)) == ([(date(2025, 2, 28), 1050), (date(2025, 3, 31), 1150)], 1)


@pytest.mark.parametrize(("boost", "may_omit"), [(300, True), (299, False)])
def test_a_month_that_the_other_machines_cover_may_be_omitted(file, boost, may_omit):
    units = file("units.toml", '[[units]]\nname = "u"\nassessed_kw = 900', MACHINES)
    assert (
        filing_from_file(file("jobs.csv", JOBS, f"u,{APRIL},,b,{boost}"), 2024, units).rows[0].may_omit
        == may_omit
    )


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (f"u,{APRIL}", "needs assessed_kw"),
        (f"u,{APRIL},,c", "no machine 'c'"),
        ("u,2024-04-02,2024-04-01", "ends before"),
    ],
)
def test_jobs_that_cannot_be_filed(file, job, message):
    with pytest.raises(InputError, match=f"row 3.*{message}"):
        filing_from_file(file("jobs.csv", JOBS, job), 2024)


@given(
    st.lists(st.tuples(st.integers(0, 29), st.integers(0, 40), st.integers(0, 1200)), min_size=1, max_size=5)
)
def test_a_filing_passes_its_check_and_agrees_with_a_count_day_by_day(tmp_path_factory, jobs):
    first, path = date(2024, 4, 1), tmp_path_factory.getbasetemp() / "jobs.csv"
    rows = [f"u,1000,{first + timedelta(at)},{first + timedelta(at + more)},{kw}" for at, more, kw in jobs]
    path.write_text("\n".join(["unit,assessed_kw,start,end,stopped_kw", *rows]), encoding="utf-8")
    daily = [max(0, 1000 - sum(kw for at, more, kw in jobs if at <= day <= at + more)) for day in range(30)]
    check, availability = filing_from_file(path, 2024).check, read_availability(path)
    assert (check.findings, check.months[0].available_kw) == ([], sum(daily) // 30)
    assert [availability.kw_at(slot_at(first + timedelta(day), 48)) for day in range(30)] == daily


# The source's example: October and March affect reliability, and September uses extra capacity.
AREA = """month,eue,eue_limit,extra_capacity,stoppable_kw,stopped_kw
2024-05,0.004,0.004,,1000,500
2024-06,0.001,0.004,,1000,0
2024-09,0.002,0.004,true,,
2024-10,0.01,0.004,,,
2025-03,0.008,0.004,,,
"""


@pytest.fixture
def move(file):
    def run(step, before, after, kw=0, cleared=()):
        current = file("current.csv", PLAN, f"A,1000,{before}-01,{before}-28,400", f"B,1000,{APRIL},0")
        proposed = file("proposed.csv", PLAN, f"A,1000,{after}-02,{after}-28,{kw}", f"B,1000,{APRIL},0")
        return check_move_files(current, proposed, 2024, step, file("area.csv", AREA), cleared)

    return run


@pytest.mark.parametrize(
    ("step", "before", "after", "kw", "verdict", "reason", "unresolved"),
    [
        (1, "2025-03", "2024-10", 0, "allowed", "free", True),
        (1, "2024-10", "2024-05", 500, "allowed", "free", False),
        (1, "2024-10", "2024-05", 499, "allowed", "free", True),
        (2, "2025-03", "2024-10", 0, "refused", "increases", True),
        (2, "2024-10", "2024-09", 0, "allowed", "no_increase", True),
        (2, "2024-06", "2024-05", 0, "allowed", "no_increase", False),
        (2, "2024-10", "2024-10", 400, "allowed", "no_increase", True),
        (2, "2024-10", "2024-10", 399, "refused", "increases", True),
        (3, "2024-09", "2024-06", 0, "allowed", "no_increase", False),
        (3, "2024-09", "2024-10", 0, "refused", "increases", True),
        (3, "2024-06", "2024-05", 0, "refused", "already_cleared", False),
        (4, "2024-10", "2024-06", 0, "case_by_case", "individual", False),
    ],
)
def test_moves(move, step, before, after, kw, verdict, reason, unresolved):
    result = move(step, before, after, kw)
    (only,) = result.moves
    assert (result.verdict, only.reason, bool(only.unresolved_in)) == (verdict, reason, unresolved)


def test_a_cleared_unit_stays_fixed_though_its_month_now_fails(move):
    assert move(3, "2024-10", "2024-06", cleared=["A"]).verdict == "refused"


def test_a_proposal_with_findings_is_refused_in_any_step(move):
    assert move(1, "2024-10", "2024-06", kw=2000).verdict == "refused"


def test_an_unknown_month_is_never_taken_as_reliable(move):
    with pytest.raises(InputError, match="reliability of 2024-11"):
        move(2, "2024-10", "2024-11")


@pytest.mark.parametrize(
    ("row", "kw", "note"),
    [
        ("2024-04-11,2024-04-20,666", 0, "month's average, as filed"),
        ("2024-04-11,2024-04-20,900", 700, "month's average, as filed"),
        ("2024-04-11,2024-04-20,600", 600, "during the job"),
        ("2024-04-11,2024-04-20,0", 0, None),
    ],
)
def test_a_filed_average_is_spread_back_over_its_days(file, row, kw, note):
    found = read_availability(file("plan.csv", PLAN, f"u,1000,{row}", f"v,5,{APRIL},0"), "u")
    assert found.spans == [(slot_at(date(2024, 4, 11), 1), slot_at(date(2024, 4, 21), 1), kw)]
    assert found.kw_at(found.spans[0].end) == 1000
    assert [note in each for each in found.notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("filed", "daily"),
    [
        ((600, 750), [0, 0, 0]),  # 15 days of a full stop, whichever row carries the overlap
        ((750, 600), [0, 0, 0]),
        ((700, 750), [300, 0, 300]),  # 600 kW each: the second adds 300 for five days, and 600 for five
    ],
)
def test_overlapping_rows_are_spread_back_with_the_overlap_counted_once(file, filed, daily):
    rows = f"u,900,2024-04-01,2024-04-10,{filed[0]}", f"u,900,2024-04-06,2024-04-15,{filed[1]}"
    found = read_availability(file("plan.csv", PLAN, *rows))
    assert [found.kw_at(slot_at(date(2024, 4, day), 1)) for day in (1, 6, 15)] == daily
    assert "月平均値" in found.notes[0].ja


@pytest.mark.parametrize(
    ("job", "filed"),
    [
        ("2024-04-01,2024-04-15,300,,,,4", 300),  # (900 - 300) * 0.5
        ("2024-04-16,2024-04-30,300,,,,4", 810),  # outside the period: 900 * 0.9
        ("2024-04-06,2024-04-07,300,,,true,4", 810),
    ],
)
def test_a_job_that_stops_nothing_leaves_pumped_hydro_its_usual_coefficient(file, job, filed):
    keys = 'source = "pumped"\nperiods = "first-half"\nhours = 8\ncoefficients = { 4 = 0.5, 8 = 0.9 }'
    units = file("units.toml", '[[units]]\nname = "u"\nassessed_kw = 900', keys)
    (row,) = filing_from_file(file("jobs.csv", JOBS, f"u,{job}"), 2024, units).rows
    assert row.filed.available_kw == filed


@pytest.mark.parametrize(("boost", "may_omit"), [(300, True), (0, False)])
def test_pumped_hydro_may_omit_a_month_at_its_usual_coefficient(file, boost, may_omit):
    units = file("units.toml", '[[units]]\nname = "u"\nassessed_kw = 900', MACHINES, PUMPED)
    (row,) = filing_from_file(file("jobs.csv", JOBS, f"u,{APRIL},,b,{boost},,8"), 2024, units).rows
    assert row.may_omit == may_omit
