"""A battery, from a frequency and commands on the wire to an invoice that is worked by hand."""

import csv
import json
from fractions import Fraction

import pytest

SCENARIO = """
start = 2026-07-21T14:00:00
end = "15:30"
[[resources]]
name = "b"
link = "line"
telemetry_seconds = 5
frequency = { end = "14:30", seconds = 10, steps = [
  { at = "14:05", hz = 59.9 }, { at = "14:10", hz = 60.1 }, { at = "14:15", hz = 60 },
] }
lfc = { start = "14:30", end = "15:00", steps = [{ at = "14:40", kw = 900 }, { at = "14:58", kw = 0 }] }
edc = { start = "15:00", steps = [{ at = "15:00", kw = 1500 }] }
awards = [
  { start = "14:00", product = "primary", award_kw = 1000, award_price = 16, upper_limit_kw = 2000 },
  { start = "14:30", product = "secondary-1", award_kw = 1200, award_price = 8.5, upper_limit_kw = 500 },
  { start = "15:00", product = "secondary-2", award_kw = 1500, award_price = 5.55, upper_limit_kw = 2000 },
]
[resources.battery]
rated_kw = 2000
delay_seconds = 0
ramp_kw_per_minute = 1e8
efficiency_percent = 100
capacity_kwh = 500
soc_percent = 60
droop = { percent = 2, delay_seconds = 0 }
plan = [{ start = "14:30", kw = -480 }, { start = "15:00", kw = 0 }]
[resources.contract]
product = "balancing"
area = "kyushu"
loss_rate = 0.04
tax = { business_rate = 0.01, tso_business_rate = 0.012 }
prices = [{ from = 2026-07-18, bands = [
  { from_kwh = -1000, v1 = 6 }, { from_kwh = 0, v1 = 12 }, { from_kwh = 200, v1 = 15 },
] }]
"""


@pytest.fixture
def play(shirei, tmp_path):
    def run(text):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return shirei("run", tmp_path / "s.toml", "--out", tmp_path, "--json")

    return run


def test_from_the_wire_to_the_invoice(play, shirei, tmp_path):
    """It begins with 300 kWh.

    14:00, 一次. At the cap, 15 × 1,000 = 15,000. It gives 167 kW at 59.9 Hz and takes 167 kW at
      60.1 Hz, five minutes each, so the slope is right. 一次 alone has no energy charge.
    14:30, 二次①. 8.5 × 1,200 = 10,200. Its plan draws 480 kW, which is 500 kW or 250 kWh at the sending end.
      So 500 + 500 kW are available, 200 too few: penalty Ⅰ is 1.5 × 8.5 × 200 = 2,550.
      LFC takes it to +420 kW for 18 minutes: 126 kWh discharged, at 12, is 1,512. In the other 12 minutes it
      draws 96 kWh, or 100 at the sending end: 150 kWh less charging, at 6, is 900. Netted: 1,860.
    15:00, 二次②. 5.55 × 1,500 = 8,325. Its 270 kWh last 10.8 minutes, so it fails: penalty Ⅱ is 8,325.
      200 kWh at 12 and 70 at 15 are 3,450.

    Fees        33,525 + trunc(33,525 × 0.01 ÷ 0.99) = 33,863
    Energy       5,862 + 59 = 5,921; with the fees 39,784, + 3,978 of consumption tax     43,762
    Penalties   10,875 + trunc(10,875 × 0.012 ÷ 0.988) = 11,007, + 1,100                 −12,107
    Trading fee 0.06 × 3,700 = 222, + 22                                                    −244
    """
    ran = play(SCENARIO)
    summary = json.loads(ran.out)
    assert (ran.status, summary["warnings"], summary["failures"]) == (1, [], [])
    slots = summary["assessments"][0]["slots"]
    assert [(slot["assessment_1"], slot["assessment_2"]) for slot in slots] == [
        ("pass", "pass"),
        ("fail", "pass"),
        ("pass", "fail"),
    ]
    statement = json.loads((tmp_path / "statements/b.json").read_bytes())
    totals = {key: Fraction(yen) for key, yen in statement["totals"].items()}
    worked = {"capacity_fee": 33525, "up": 5862, "down": 0, "penalty_1": -2550, "penalty_2": -8325}
    assert {key: totals[key] for key in worked} == worked
    assert statement["invoice"]["total"] == "31411"

    rows = csv.DictReader((tmp_path / "meter/b.csv").read_text(encoding="utf-8").splitlines())
    charged = [(float(row["actual_kwh"]), float(row["charge_kwh"])) for row in rows]
    assert charged == [pytest.approx(each, abs=0.3) for each in ((0, 13.89), (30, 96), (270, 0))]
    again = shirei("settle", tmp_path / "contracts/b.toml", tmp_path / "meter/b.csv", "--json")
    assert json.loads(again.out) == statement


ONE_SLOT = """
start = 2026-07-21T14:00:00
end = "14:30"
[[resources]]
name = "b"
link = "line"
telemetry_seconds = 30
awards = [
  { start = "14:00", product = "secondary-2", award_kw = 1000, award_price = 5, upper_limit_kw = 2000 },
]
KEYS
[resources.contract]
product = "balancing"
area = "tokyo"
loss_rate = 0.04
prices = [{ from = 2026-07-18, bands = [{ from_kwh = -1000, v1 = 6 }, { from_kwh = 0, v1 = 12 }] }]
"""


@pytest.mark.parametrize(
    ("keys", "up"),
    [
        # It only follows a plan that changes direction within the slot.
        ('battery = { plan_kw = -960, plan = [{ start = "14:15", kw = 1000 }] }', 0),
        # The whole award from a plan of -500 kW at the sending end: 250 kWh at 6, and 250 at 12.
        ('battery = { plan_kw = -480, delay_seconds = 0 }\nedc.steps = [{ at = "14:00", kw = 1000 }]', 4500),
        # Its setpoints move with its plan, and none is beyond the award: 500 kWh more at 12.
        (
            'battery = { plan = [{ start = "14:15", kw = 1000 }], delay_seconds = 0 }\n'
            'edc.steps = [{ at = "14:00", kw = 1000 }]',
            6000,
        ),
    ],
)
def test_a_battery_that_follows_is_assessed_and_paid_for_what_it_was_asked(play, keys, up):
    found = json.loads(play(ONE_SLOT.replace("KEYS", keys)).out)
    totals = found["statements"]["b"]["totals"]
    assert (found["assessments"][0]["verdict"], totals["up"], totals["down"]) == ("pass", str(up), "0")


def test_its_journal_gives_no_verdict_to_another_resource(play, shirei, tmp_path):
    play(ONE_SLOT.replace("KEYS", 'battery = {}\nedc.steps = [{ at = "14:00", kw = 0 }]'))
    (tmp_path / "c.toml").write_text('product = "balancing"\nresource = "battery"', encoding="utf-8")
    rows = [f"2026-07-21 14:00,{name},二次②,1000,5,2000,0,0" for name in ("b", "other")]
    headings = "start,resource,product,award_kw,award_price,upper_limit_kw,plan_kwh,actual_kwh"
    (tmp_path / "m.csv").write_text("\n".join([headings, *rows]), encoding="utf-8")
    ran = shirei("settle", tmp_path / "c.toml", tmp_path / "m.csv", "--log", tmp_path)
    assert (ran.err.count("there is no assessment Ⅱ"), "other: there is no" in ran.err) == (1, True)


def test_a_battery_is_not_settled_as_a_generator(play):
    ran = play(ONE_SLOT.replace("KEYS", "battery = {}") + 'resource = "generator"')
    assert (ran.status, 'has resource = "battery"' in ran.err) == (2, True)


def test_charging_cannot_be_less_than_the_net_figure_shows(shirei, tmp_path):
    (tmp_path / "c.toml").write_text('product = "balancing"\nresource = "battery"', encoding="utf-8")
    (tmp_path / "m.csv").write_text(
        "start,product,award_kw,award_price,upper_limit_kw,plan_kwh,actual_kwh,charge_kwh,followed\n"
        "2026-07-21 14:00,tertiary-2,1000,10,1000,0,-50,49,yes\n",
        encoding="utf-8",
    )
    assert "less than the 50 kWh" in shirei("settle", tmp_path / "c.toml", tmp_path / "m.csv").err
