"""電源Ⅰ' and 発動指令電源 for 1,000 kW."""

from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from market.settlement import settle_files
from shirei.api.assessment import assess as assess_from_python

COLUMNS = "plan_kwh,actual_kwh,command"
CONTRACT = """
product = "dengen-1-prime"
resource = "demand"
contract_kw = 1000
capacity_price = 4000
price_cap = 45
loss_rate = 0.04
imbalance_price = 10
closes = 16:30:00
prices = [{ from = 2026-04-01, bands = [{ from_kw = 0, v1 = 40, v2 = 8 }] }]
outages = [
  { from = 2026-07-21T15:00:00, to = 2026-07-21T15:30:00, available_kw = 500 },
  { from = 2026-07-21T15:30:00, to = 2026-07-21T16:00:00, cause = "tso" },
]
"""


@pytest.fixture
def contract(tmp_path):
    (path := tmp_path / "contract.toml").write_text(CONTRACT, encoding="utf-8")
    return path


def test_dengen_1_prime_counts_exactly_90_percent_and_nothing_under_it(log, assess):
    path = log(COLUMNS, [(1500, kwh, "up") for kwh in (1050, "1050.0001", 900, 1600)], 1800)
    found = assess(path, "電源I", "--kind", "demand")
    assert [(slot["verdict"], slot["margin_kw"], slot["ratio"]) for slot in found["slots"]] == [
        ("pass", "0", "0.9"),
        ("fail", "-0.0002", "0"),
        ("pass", "300", "1"),
        ("fail", "-1100", "0"),
    ]
    assert found["status"] == 1


def test_hatsudo_shirei_is_delivery_over_capacity_floored_at_zero(log, assess):
    path = log(COLUMNS, [(1500, kwh, "up") for kwh in (2000, 1999.5, 2100, 1400, 1500, 1750)], 1800)
    slots = assess(path, "発動指令電源", "--kind", "generator")["slots"]
    assert [(slot["verdict"], slot["ratio"]) for slot in slots] == [
        ("pass", "1"),
        ("fail", "0.999"),
        ("pass", "1.2"),
        ("fail", "0"),
        ("fail", "0"),
        ("fail", "0.5"),
    ]


def test_a_contract_brings_its_losses_outages_and_hours_but_a_pretest_only_its_losses(log, assess, contract):
    # 432 kWh ÷ 0.96 × 2 = 900 kW, and half of that is 90% of the agreed 500 kW.
    path = log(COLUMNS, [(1500, 1500 - kwh, "up") for kwh in (432, 431, 216, 0, 432, 0)], 1800)
    found = assess(path, "dengen-1-prime", "--contract", contract)
    assert found["verdicts"] == ["pass", "fail", "pass", *["not_applicable"] * 3]
    reasons = "TSO caused", "first 2 h", "weekday hours"
    assert all(why in slot["remark"] for why, slot in zip(reasons, found["slots"][3:], strict=True))
    assert found["slots"][2]["ratio"] == "0.45"
    pretest = assess(path, "dengen-1-prime", "--contract", contract, "--pretest")
    assert pretest["verdicts"] == ["pass", "fail", "fail", "fail", "pass", "fail"]


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["432", "431.999", "216", "215.999", "480"]).map(Decimal)
            | st.decimals(-100, 600, places=3),
            st.sampled_from(["up", "up", "down", ""]),
            st.sampled_from([30, 30, 30, 20]),
        ),
        min_size=6,
        max_size=6,
    )
)
def test_dengen_1_prime_agrees_with_the_shortfall_rebate(log, contract, slots):
    rows = [(1500, 1500 - kwh, command, minutes if command else "") for kwh, command, minutes in slots]
    path = log(f"{COLUMNS},command_minutes", rows, 1800)
    (found,) = assess_from_python(path, contract=contract)["assessments"]
    # A slot that counts as nothing costs 4,000,000 yen × 1.5 ÷ (12 calls × 4 slots).
    ours = {
        slot["start"]: (slot["ratio"] - 1) * 125_000 for slot in found["slots"] if slot["ratio"] is not None
    }
    lines = [line for line in settle_files(contract, path).lines if line.charge == "shortfall_rebate"]
    assert ours == {line.start: line.amount for line in lines if "Not assessed" not in line.remark}
    assert [slot["verdict"] == "fail" for slot in found["slots"]] == [
        slot["ratio"] == 0 for slot in found["slots"]
    ]


@pytest.mark.parametrize("lost", range(4))
@pytest.mark.parametrize("row", [None, (1500, "", "up")])
def test_a_lost_slot_of_a_call_fails(log, assess, lost, row):
    call, idle = [row if slot == lost else (1500, 1000, "up") for slot in range(4)], [(1500, 1500, "")]
    found = assess(log(COLUMNS, idle + call + idle, 1800), "dengen-1-prime", "--kind", "demand")
    assert found["verdicts"] == ["fail" if slot == lost else "pass" for slot in range(4)]


def test_a_meter_file_with_japanese_headings(log, assess):
    path = log("計画値(kWh),実績(kWh),指令", [(1500, 1000, "上げ")] * 4, 1800)
    assert assess(path, "dengen-1-prime", "--kind", "demand")["margin_kw"] == "100"


def test_a_file_may_hold_whole_calls_alone(log, assess):
    call = [(1500, 1000, "up")] * 4
    found = assess(log(COLUMNS, call + [None] * 2 + call, 1800), "dengen-1-prime", "--kind", "demand")
    assert found["verdicts"] == ["pass"] * 8


def test_a_call_in_a_log_of_minutes_is_judged_in_its_whole_slots(log, assess):
    path = log("command_kw,delivery_kw", [(0, 0)] * 20 + [(1000, 950)] * 40 + [(0, 0)] * 30)
    assert assess(path, "dengen-1-prime")["verdicts"] == ["not_applicable", "pass"]


def test_a_log_with_no_commands_takes_the_call_from_the_options(log, assess):
    span = "--start", "2026-07-21 14:30", "--end", "2026-07-21 15:30"
    found = assess(log("delivery_kw", [(0,), (950,), (800,), (0,)], 1800), "dengen-1-prime", *span)
    assert found["verdicts"] == ["pass", "fail"]


@pytest.mark.parametrize("command", ["down", ""])
def test_with_no_upward_call_nothing_is_judged(log, assess, command):
    found = assess(log(COLUMNS, [(1500, 1000, command)] * 4, 1800), "dengen-1-prime", "--kind", "demand")
    assert (found["verdict"], found["status"]) == ("inconclusive", 2)


UP, IDLE = (1500, 1000, "up"), (1500, 1500, "")


@pytest.mark.parametrize(
    ("rows", "verdicts"),
    [
        ([IDLE, UP, UP], "pass pass inconclusive inconclusive"),
        ([UP, UP, UP, IDLE], "inconclusive pass pass pass"),
        ([IDLE, UP, UP, UP, *[None] * 40, IDLE], "pass pass pass inconclusive"),
        ([IDLE, UP, UP, IDLE], "pass pass"),
    ],
)
def test_part_of_a_call_is_no_pass(log, assess, rows, verdicts):
    found = assess(log(COLUMNS, rows, 1800), "dengen-1-prime", "--kind", "demand")
    assert (found["verdicts"], found["status"]) == (verdicts.split(), 2 * ("inconclusive" in verdicts))


@pytest.mark.parametrize("minutes", [105, 91])
def test_a_log_of_minutes_that_stops_in_a_call_is_no_pass(log, assess, minutes):
    path = log("command_kw,delivery_kw", [(0, 0)] * 30 + [(1000, 950)] * minutes)
    assert assess(path, "dengen-1-prime")["verdicts"] == ["pass"] * 3 + ["inconclusive"]


def test_a_closing_row_with_no_command_ends_a_short_call(log, assess):
    path = log("command_kw,delivery_kw", [(0, 0)] * 30 + [(1000, 950)] * 60 + [(0, 0)])
    assert assess(path, "dengen-1-prime")["verdicts"] == ["pass"] * 2


def test_a_call_is_as_long_as_its_contract_or_the_options_say(log, assess, contract):
    contract.write_text("duration_hours = 1" + CONTRACT.partition("outages")[0], encoding="utf-8")
    path = log(COLUMNS, [UP, UP, None, IDLE], 1800)
    assert assess(path, "dengen-1-prime", "--contract", contract)["verdicts"] == ["pass"] * 2
    span = "--start", "2026-07-21 14:00", "--end", "2026-07-21 15:00"
    assert assess(path, "dengen-1-prime", "--kind", "demand", *span)["verdicts"] == ["pass"] * 2


def test_end_labels_do_not_hide_a_late_first_slot(log, assess, shirei):
    rows = [None] + [(0, 0)] * 30 + [(1000, 0)] * 25 + [(1000, 1000)] * 95 + [(0, 0)] * 30
    path = log("command_kw,delivery_kw", rows)
    ran = shirei("assess", path, "--product", "dengen-1-prime", "--capacity-kw", 1000)
    assert (ran.status, "--labels end" in ran.err) == (2, True)
    assert assess(path, "dengen-1-prime", "--labels", "end")["verdicts"] == ["fail"] + ["pass"] * 3


def test_a_lost_row_between_two_calls_end_to_end_fails_its_slot(log, assess):
    path = log("command_kw,delivery_kw", [(1000, 950)] * 24 + [None] + [(1000, 950)] * 29, 300)
    assert assess(path, "dengen-1-prime")["verdicts"] == ["pass"] * 4 + ["fail"] + ["pass"] * 4


def test_a_setpoint_with_no_plan_does_not_reach_back_into_the_slot_before(log, assess):
    path = log("command_kw,setpoint_kw,delivery_kw", [(600, "", 600)] * 3 + [("", 5000, 600)], 1800)
    assert assess(path, "dengen-1-prime")["verdicts"][:3] == ["pass"] * 3


def test_a_loads_setpoint_owes_its_change_at_the_meter_as_in_settlement(log, assess, contract):
    path = log("setpoint_kw,plan_kw,load_kw", [(2500, 3000, 2568)] * 4, 1800)
    slot = assess(path, "dengen-1-prime", "--contract", contract)["slots"][0]
    assert (slot["verdict"], slot["margin_kw"]) == ("pass", "0")  # 432 kW ÷ 0.96 is 90% of 500


def test_a_lost_slot_of_a_later_call_is_that_calls(log, assess):
    full, idle = (1500, 1000, "up"), (1500, 1500, "")
    path = log(COLUMNS, [*[full] * 4, idle, full, None, full, full, idle], 1800)
    found = assess(path, "dengen-1-prime", "--kind", "demand")
    assert found["verdicts"] == [*["pass"] * 5, "fail", "pass", "pass"]
