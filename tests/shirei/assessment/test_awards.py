"""From orders on the wire to the balancing market's statement, and to that of 発動指令電源."""

import json
from fractions import Fraction

import pytest

LOAD = """
start = 2026-07-21T13:30:00
end = "15:00"
profile = { poll_seconds = 60, reports.report_back_seconds = 600 }
[[resources]]
name = "list"
AWARDS
[resources.aggregator]
grace_minutes = 15
DROP
[[resources.aggregator.sites]]
name = "works"
profile = "flat"
load_kw = 2880
capacity_kw = 1200
noise_percent = 0
delay_seconds = 0
ramp_kw_per_minute = 6000
[resources.contract]
resource = "demand"
loss_rate = 0.04
CONTRACT
[[orders]]
to = "list"
at = "13:30"
start = "14:00"
minutes = 60
kw = 960
"""
AWARDS = (
    'awards = [{ start = "14:00", end = "15:00", product = "tertiary-1", award_kw = 1000, award_price = 9 }]'
)
BALANCING = 'product = "balancing"\nprices = [{ from = 2026-07-18, bands = [{ from_kwh = 0, v1 = 20 }] }]'


@pytest.fixture
def played(shirei, tmp_path):
    def play(contract=BALANCING, awards=AWARDS, drop=""):
        text = LOAD.replace("AWARDS", awards).replace("CONTRACT", contract).replace("DROP", drop)
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        ran = shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out", "--json")
        if not ran.out:
            return ran
        stored = json.loads((tmp_path / "out/statements/list.json").read_text(encoding="utf-8"))
        again = shirei(
            "settle", tmp_path / "out/contracts/list.toml", tmp_path / "out/meter/list.csv", "--json"
        )
        assert json.loads(again.out) == stored
        return stored | {"status": ran.status, "summary": json.loads(ran.out)}

    return play


@pytest.mark.parametrize(("method", "kwh"), [("forecast", 1000), ("last-minute", 984)])
def test_a_list_that_follows_is_paid_at_the_sending_end(played, method, kwh):
    """It sheds 960 kW at the meter, which is 1,000 kW at the sending end; the cap on 三次① is 7.21 yen.

    Its ramp of 9.6 s ends at 14:00, and so takes 16 kW off the mean of the five minutes before.
    """
    found = played(f'{BALANCING}\nbaseline_method = "{method}"')
    totals = {key: Fraction(yen) for key, yen in found["totals"].items()}
    assert (found["status"], totals["capacity_fee"], totals["penalty_2"], totals["trading_fee"]) == (
        0,
        14420,
        0,
        -120,
    )
    assert totals["up"] == 20 * kwh
    assert 955 <= Fraction(found["summary"]["dispatches"][0]["delivered_kw"]) <= 960


def test_a_site_that_drops_out_costs_that_slots_fee(played):
    found = played(drop='drop_outs = [{ site = "works", start = "14:40", end = "15:00" }]')
    (failed,) = found["failed_slots"]
    assert (found["status"], failed["start"][11:16], failed["missed_kw"], failed["penalty"]) == (
        1,
        "14:30",
        "860",
        "-7210",
    )


def test_awards_come_from_a_table_too(played, tmp_path):
    (tmp_path / "a.csv").write_text(
        "日付,時刻,商品,約定量(kW),約定単価\n2026/7/21,14:30,三次①,1000,5\n", encoding="cp932"
    )
    assert played(awards='awards = "a.csv"')["totals"]["capacity_fee"] == "5000"


def test_a_balancing_contract_needs_awards(played):
    assert "needs the resource's awards" in played(awards="").err


def test_a_call_to_hatsudo_shirei_on_short_notice_costs_nothing(played):
    found = played('product = "hatsudo-shirei"\ncontract_kw = 2000\ncapacity_price = 3600', awards="")
    assert found["totals"]["penalty"] == "0"
    assert "less than 3 hours' notice" in found["lines"][0]["remark"]
