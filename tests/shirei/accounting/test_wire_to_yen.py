"""The sources' clauses on who pays, played over the links. One run holds many resources, to save time."""

import json
import sqlite3
from contextlib import closing
from fractions import Fraction

import pytest

from gateway.journal import JournalReader
from market.settlement import read_contract, settle_files
from shirei.accounting.statements import statement_of
from shirei.api.assessment import assess
from shirei.cli import main
from tests.shirei.assessment.rehearsals import variant

pytestmark = pytest.mark.slow

HEAD = """start = 2026-07-21T10:00:00
end = "{end}"
profile = {{ poll_seconds = 600, reports = {{ granularity_seconds = 1800, report_back_seconds = 1800 }} }}
"""
BANDS = "from = 2026-04-01, bands = [{ from_kw = 0, v1 = 40, v2 = 8 }]"
DENGEN_1 = (
    'product = "dengen-1-prime", resource = "generator", contract_kw = 10000, capacity_price = 4800, '
    f"price_cap = 30, imbalance_price = 20, notice_minutes = 60, duration_hours = 1, prices = [{{ {BANDS} }}]"
)
DENGEN_2 = (
    'product = "dengen-2", resource = "generator", rated_kw = 100000, '
    f"prices = [{{ {BANDS}, v4 = 50, starts = [{{ within_hours = 1, v3 = 1000000 }}, {{ v3 = 2000000 }}] }}]"
)
# 48,000,000 yen × 1.5 ÷ (12 calls × 2 slots)
SLOT_YEN = -3_000_000
LINKS = ("openadr", "line")


def unit(name, link, contract, generator="", more="", orders=(), plan_kw=50_000):
    line = 'link = "line"\ntelemetry_seconds = 60\n' * (link == "line")
    text = (
        f'[[resources]]\nname = "{name}-{link}"\n{line}contract = {{ {contract} }}\n{more}\n'
        f'generator = {{ preset = "gt", rated_kw = 100000, plan_kw = {plan_kw}{generator} }}\n'
    )
    return text + "".join(f'[[orders]]\nto = "{name}-{link}"\n{keys}\n' for keys in orders)


def order(kw=10_000, minutes=60, start="11:30", more=""):
    return f'start = "{start}"\nminutes = {minutes}\nkw = {kw}\n{more}'


def derate(start, end, kw):
    return f', derates = [{{ start = "{start}", end = "{end}", available_kw = {kw} }}]'


def play(folder, end, *parts):
    # The plan at gate closure knows nothing of the unit's own trouble.
    for name, idle in (("running", ()), ("stopping", range(1, 5))):
        rows = (f"2026-07-21 {10 + n // 2}:{n % 2 * 30:02},{25_000 * (n not in idle)}" for n in range(8))
        (folder / f"{name}.csv").write_text("\n".join(["start,plan_kwh", *rows]), encoding="utf-8")
    (folder / "scenario.toml").write_text(HEAD.format(end=end) + "".join(parts), encoding="utf-8")
    with pytest.raises(SystemExit) as ended:
        main(["run", str(folder / "scenario.toml"), "--out", str(folder)])
    assert ended.value.code == 0
    return folder


def settled(folder, name):
    """From the written files, which must give what the run gave."""
    statement = settle_files(folder / f"contracts/{name}.toml", folder / f"meter/{name}.csv")
    written = json.loads((folder / f"statements/{name}.json").read_bytes())
    assert str(statement.invoice.total) == written["invoice"]["total"]
    return statement


NO_ROOM = derate("10:00", "13:00", 50_000)
CALLS = {
    "met": ("", order(), ["Delivered"] * 2),
    "refused": (NO_ROOM, order(), ["counts as 0"] * 2),
    "lowered": (
        "",
        order(more='changes = [{ at = "12:00", kw = 6000 }]'),
        ["of 10,000", "Only 6,000"],
    ),
    "too-big": ("", order(kw=60_000), ["could be rejected"] * 2),
    "too-long": (NO_ROOM, order(minutes=90), ["could be rejected", "could be rejected", "first 1 h"]),
    "too-soon": (NO_ROOM, order(more='at = "11:00"'), ["60 minutes' notice", "could be rejected"]),
    "raised": (
        "",
        order(kw=6000, more='changes = [{ at = "11:00", kw = 10000 }]'),
        ["Only 6,000", "of 10,000"],
    ),
}
# What the contract says, and the shortfall and the outage rebate of a call that is then refused.
DAY_YEN = Fraction(-48_000_000, 121)
SUBSTITUTE = "substitute_offered_at = 2026-07-21T12:00:00, substitute_accepted = true"
TERMS = {
    "first-day": ("outages = [{ from = 2026-07-21, to = 2026-07-22 }]", 2 * SLOT_YEN, DAY_YEN),
    "later-day": ("outages = [{ from = 2026-07-17, to = 2026-07-21 }]", 0, 2 * DAY_YEN),
    "storm": ('outages = [{ from = 2026-07-17, to = 2026-07-21, cause = "force-majeure" }]', 0, 0),
    "substitute": (
        f"outages = [{{ from = 2026-07-21, to = 2026-07-22, planned = true, {SUBSTITUTE} }}]",
        0,
        DAY_YEN,
    ),
    "closed": ("closes = 11:30:00", 0, 0),
}
# The unit's own plan is not the one that it filed, so it delivers more or less than it was asked.
FILED = 'plan_file = "running.csv"'
PARTIAL = f"{DENGEN_1}, outages = [{{ from = 2026-07-21, available_kw = 6000 }}]"
OFF_TARGET = {
    "at-90": (DENGEN_1, 49_000, 10_000, {"v1": 30 * 9000, "shortfall_rebate": 2 * SLOT_YEN // 10}),
    "under-90": (DENGEN_1, 48_900, 10_000, {"v1": 30 * 8900, "shortfall_rebate": 2 * SLOT_YEN}),
    "over": (DENGEN_1, 51_000, 10_000, {"v1": 30 * 11_000}),
    "partial": (PARTIAL, 45_500, 10_000, {"v1": 30 * 5500, "shortfall_rebate": 2 * SLOT_YEN * 45 // 100}),
    "down-but-up": (DENGEN_1, 55_000, -2000, {}),
    "down-at-the-cap": (DENGEN_1.replace("v2 = 8", "v2 = 35"), 50_000, -2000, {"v2": -30 * 2000}),
}
TAXED = f"{DENGEN_1}, tax = {{ business_rate = 0.0125, tso_business_rate = 0.02 }}"
STOP = 'setpoints = [{ at = "10:10", order = "stop" }]'


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    parts = [
        unit(name, link, DENGEN_1, generator, orders=[keys])
        for name, (generator, keys, _) in CALLS.items()
        for link in LINKS
    ]
    slow = ", least_stop_minutes = 600"
    up_and_down = 'setpoints = [{ at = "10:30", kw = 60000 }, { at = "11:00", kw = 40000 }]'
    at_plan = 'setpoints = [{ at = "10:00", kw = 50000 }]'
    both = f"energy_contract = {{ {DENGEN_2} }}\n"
    return play(
        tmp_path_factory.mktemp("called"),
        "13:00",
        *parts,
        unit("stopped", "line", DENGEN_1, slow, STOP, [order()]),
        unit("stopped", "openadr", DENGEN_1, slow, orders=[order(-50_000, 30, "10:30"), order()]),
        unit(
            "over-limit",
            "line",
            f"{DENGEN_1}, call_limit = 12, earlier_calls = 12",
            NO_ROOM,
            orders=[order()],
        ),
        *(
            unit(name, "openadr", f"{DENGEN_1}, {keys}", NO_ROOM, orders=[order()])
            for name, (keys, *_) in TERMS.items()
        ),
        unit(
            "wrong-way",
            "openadr",
            DENGEN_1,
            derate("10:00", "13:00", 40_000),
            'plan_file = "running.csv"',
            [order()],
        ),
        *(
            unit(name, "openadr", contract, more=FILED, orders=[order(kw)], plan_kw=own_kw)
            for name, (contract, own_kw, kw, _) in OFF_TARGET.items()
        ),
        unit("taxed", "openadr", TAXED, NO_ROOM, orders=[order()]),
        unit("setpoints", "line", DENGEN_1, more=up_and_down),
        unit("at-plan", "line", DENGEN_1, NO_ROOM, at_plan, [order()]),
        unit("both", "line", DENGEN_1, more=both, orders=[order()]),
        unit("both-stopped", "line", DENGEN_1, slow, both + STOP, [order()]),
    )


def remarks(folder, name):
    """Of the shortfall lines, with which `assess` must agree."""
    statement = settled(folder, name)
    lines = [line for line in statement.lines if line.charge == "shortfall_rebate"]
    (judged,) = assess(folder, resource=name)["assessments"]
    slots = {slot["start"]: slot for slot in judged["slots"]}
    ratios = [1 if (ratio := slots[line.start]["ratio"]) is None else ratio for line in lines]
    assert [(1 - ratio) * SLOT_YEN for ratio in ratios] == [line.amount for line in lines]
    assert [slots[line.start]["remark"] for line in lines] == [line.remark for line in lines]
    return statement.totals, [line.remark for line in lines]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", CALLS)
def test_only_a_call_within_the_contract_has_a_shortfall(called, name, link):
    totals, found = remarks(called, f"{name}-{link}")
    assert all(words in remark for words, remark in zip(CALLS[name][2], found, strict=True)), found
    assert totals["shortfall_rebate"] == 2 * SLOT_YEN * (name == "refused")


@pytest.mark.parametrize("link", LINKS)
def test_a_call_is_paid_at_the_cap_with_a_twelfth_of_the_fee_and_tax(called, link):
    (payment,) = settled(called, f"met-{link}").invoice.months[0].payments
    assert (payment.charges, payment.total) == ({"basic_fee": 4_000_000, "v1": 300_000}, 4_730_000)


def test_a_rebate_above_marchs_fee_is_paid_to_the_tso(called):
    (payment,) = settled(called, "refused-line").invoice.months[-1].payments
    assert (payment.payer, payment.subtotal) == ("contractor", 4_000_000 + 2 * SLOT_YEN)


@pytest.mark.parametrize("name", ["stopped-line", "stopped-openadr", "both-stopped-line"])
def test_a_plant_that_the_tso_stopped_owes_no_shortfall(called, name):
    totals, found = remarks(called, name)
    assert totals["shortfall_rebate"] == 0
    assert all("TSO had stopped" in remark for remark in found)


@pytest.mark.parametrize("link", LINKS)
def test_a_stop_is_paid_back_at_v2_even_during_a_call(called, link):
    statement = settled(called, f"stopped-{link}")
    in_the_call = [line for line in statement.lines if line.start.hour == 12 and line.start.minute == 0]
    assert (statement.totals["imbalance"], sum(line.amount for line in in_the_call)) == (0, -8 * 25_000)


@pytest.mark.parametrize("name", TERMS)
def test_a_day_has_one_rebate_or_none(called, name):
    fees = settled(called, f"{name}-openadr").fees
    outage_rebate = sum(fee.amount for fee in fees if fee.charge == "outage_rebate")
    assert (remarks(called, f"{name}-openadr")[0]["shortfall_rebate"], outage_rebate) == TERMS[name][1:]


def test_output_under_the_plan_in_a_call_pays_the_imbalance_price(called):
    assert settled(called, "wrong-way-openadr").totals["imbalance"] == -20 * 10_000


@pytest.mark.parametrize("name", OFF_TARGET)
def test_delivery_off_its_target(called, name):
    totals = remarks(called, f"{name}-openadr")[0]
    assert {charge: yen for charge, yen in totals.items() if yen} == OFF_TARGET[name][3]


def test_whoever_is_paid_is_paid_its_business_tax(called):
    july, march = (month.payments[0] for month in settled(called, "taxed-openadr").invoice.months)
    assert (july.business_tax, july.consumption_tax) == (4_000_000 // 79, 405_063)
    assert (march.business_tax, march.consumption_tax) == (-(2_000_000 // 49), -204_081)


def test_a_call_over_the_limit_is_excused(called):
    totals, found = remarks(called, "over-limit-line")
    assert (totals["shortfall_rebate"], ["limit" in remark for remark in found]) == (0, [True, True])


def test_a_setpoint_is_a_command_with_no_notice(called):
    statement = settled(called, "setpoints-line")
    moved = [actual - 25_000 for actual in statement.meter["actual_kwh"]]
    assert statement.meter["command"][:3] == [None, "up", "down"]
    assert (statement.totals["v1"], statement.totals["v2"]) == (30 * moved[1], 8 * sum(moved[2:]))
    assert ["notice" in remark for remark in remarks(called, "setpoints-line")[1]] == [True]


def test_a_setpoint_at_the_plan_hides_no_refused_call(called):
    assert remarks(called, "at-plan-line")[0]["shortfall_rebate"] == 2 * SLOT_YEN


def test_with_both_contracts_energy_is_settled_once_and_without_the_cap(called):
    assert set(settled(called, "both-line").totals.values()) == {0}
    energy = settled(called, "both-line.dengen-2")
    assert energy.totals["v1"] == 40 * sum(kwh - 25_000 for kwh in energy.meter["actual_kwh"]) >= 400_000


def test_orders_beyond_the_contract_are_warned_of(called, shirei, tmp_path):
    logs = json.loads(shirei("meter", "--data", called, "--out", tmp_path, "--json").out)["meter_logs"]
    warned = {log["resource"] for log in logs if "goes beyond the contract" in " ".join(log["warnings"])}
    names = {f"too-{what}-{link}" for what in ("big", "long", "soon") for link in LINKS}
    assert warned == {*names, "over-limit-line", "closed-openadr"}


PLANNED_STOP = ', plan = [{ start = "10:20", kw = 0 }, { start = "12:30", kw = 50000 }]'
PEAK = ", peak = { to_percent = 105, switch_minutes = 2 }"
OVER = 'setpoints = [{ at = "10:00", kw = 104000 }]'
# 沖縄電力's worked example, between last week's prices and next week's.
PRINTED = "{ from_kw = 50000, v1 = 10, v2 = 9.5 }, { from_kw = 60000, v1 = 10.5, v2 = 10 }"
WEEKLY = DENGEN_2.replace(
    "prices = [",
    f"prices = [{{ from = 2026-07-18, bands = [{PRINTED}] }}, {{ {BANDS.replace('04-01', '07-25')} }}, ",
)
STARTS = {
    "own": (derate("10:30", "11:30", 0), [], 0),
    "own-under-order": (derate("11:00", "12:00", 0), [order(1000, 30, "10:00")], 0),
    "stopped": ("", [order(-50_000, 90, "10:30")], 2),
    "as-planned": (PLANNED_STOP, [], 0),
    "late": (PLANNED_STOP + derate("12:00", "13:00", 0), [], 0),
    "never": (PLANNED_STOP + derate("12:00", "15:00", 0), [], 0),
    "kept-on": (PLANNED_STOP, [order(50_000, 210, "10:00", 'signal = "setpoint"')], -2),
}


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("started")
    parts = [
        unit(name, link, DENGEN_2, generator, f'plan_file = "{plan}.csv"', orders)
        for name, (generator, orders, _) in STARTS.items()
        for plan in ["stopping" if PLANNED_STOP in generator else "running"]
        for link in LINKS
    ]
    return play(
        folder,
        "14:00",
        *parts,
        unit("peaker", "line", DENGEN_2, orders=[order(50_000)], plan_kw=0),
        unit("up", "openadr", WEEKLY, orders=[order(9000)], plan_kw=53_000),
        unit("down", "line", WEEKLY, orders=[order(-9000)], plan_kw=62_000),
        unit("peak", "line", DENGEN_2, PEAK, OVER, plan_kw=100_000),
        unit("told", "line", DENGEN_2, more='setpoints = [{ at = "10:30", order = "start" }]', plan_kw=0),
    )


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", STARTS)
def test_v3_is_for_the_starts_that_the_tso_ordered_or_avoided(started, name, link):
    assert settled(started, f"{name}-{link}").totals["v3"] == STARTS[name][2] * 10**6


@pytest.mark.parametrize("name", ["peaker-line", "told-line"])
def test_a_unit_with_no_plan_to_run_is_paid_its_start(started, name):
    assert settled(started, name).totals["v3"] == 2 * 10**6


@pytest.mark.parametrize(("name", "yen"), [("up-openadr", 91_000), ("down-line", -86_500)])
def test_an_hour_across_two_bands_comes_to_the_printed_figure(started, name, yen):
    ordered = [line for line in settled(started, name).lines if f"{line.start:%H:%M}" in ("11:30", "12:00")]
    assert sum(line.amount for line in ordered) == yen


def test_output_over_the_rating_is_paid_at_v4(started):
    statement = settled(started, "peak-line")
    assert (statement.totals["v1"], statement.lines[-1].amount) == (0, 50 * 2000)


def plant(name, contract, kw="", prices="supply_price = 20, own_price = 16"):
    return f"""[[feeders]]
name = "to-{name}"
area = "tokyo"
poll_seconds = 120
grid = {{ rating_kw = 30_000 }}
events = [
  {{ at = "10:00", do = "fault-circuit-1" }},
  {{ at = "11:00", do = "restore" }},
  {{ at = "11:30", do = "release", plant = "{name}" }},
]
[[feeders.plants]]
name = "{name}"
rated_kw = 60_000
restart_minutes = 0
emulate = {{ kind = "biomass", ramp_percent_per_minute = 5{kw} }}
contract = {{ generation_price = 10, {prices}, {contract} }}
"""


# The class, its prices, and the replacement and FIT of 90,000 kWh at fault and 10,000 kWh in the work period.
SUPPLY, FIT = "supply_price = 20", "fit_price = 30, avoided_cost = 15"
CLASSES = {
    "unproven": ("non-fit", f"{SUPPLY}, intraday_low = 13", 900_000 + 30_000, 0),
    "mixed": ("non-fit", f"{SUPPLY}, own_price = 16, market_price = 12, market_percent = 25", 950_000, 0),
    "cheaper": ("non-fit", "supply_price = 9, own_price = 16", 0, 0),
    "told-again": ("non-fit", f"{SUPPLY}, own_price = 16, further_order_at = 2026-07-21T10:30:00", 10**6, 0),
    "idle": ("non-fit", f"{SUPPLY}, own_price = 16, work_ended_at = 2026-07-21T11:30:00", 900_000, 0),
    "rule-1": ("fit-1", f"{SUPPLY}, {FIT}", 0, 2_000_000),
    "retail": ("fit-2-retail", f"{SUPPLY}, own_price = 16, {FIT}", 450_000 + 10_000, 2_000_000),
}


@pytest.fixture(scope="module")
def tripped(tmp_path_factory):
    fuel = "restart = { fuel = 1_000_000, other = 5000 }"
    steps = (("09:00", 60_000), ("11:00", 0), ("12:00", 60_000))
    later = ", plan = [" + ", ".join(f'{{ start = "{at}", kw = {kw} }}' for at, kw in steps) + "]"
    return play(
        tmp_path_factory.mktemp("tripped"),
        "13:00",
        plant("thermal", f'source = "non-fit", {fuel}'),
        plant("later", f'source = "non-fit", {fuel}', later),
        plant("stated", 'source = "non-fit", restart = { fuel = 1_000_000, sold_kwh = 100, sold_price = 5 }'),
        plant("fit", 'source = "fit-2", fit_price = 30, avoided_cost = 15, restart = { other = 5000 }'),
        plant("fip", 'source = "fip", premium = 6, area_price = 0.01'),
        *(
            plant(name, f'source = "{source}"', prices=prices)
            for name, (source, prices, *_) in CLASSES.items()
        ),
    )


def test_energy_sold_on_the_way_up_comes_off_the_fuel(tripped):
    # 20 minutes' ramp to 60 MW is 10,000 kWh, and as much is lost in the work period.
    totals = settled(tripped, "thermal.n-1").totals
    assert totals["restart"] == pytest.approx(1_005_000 - 10 * 10_000, abs=1)
    assert totals["replacement"] == pytest.approx(90_000 * 10 + 10_000 * 6, abs=50)
    assert settled(tripped, "stated.n-1").totals["restart"] == 999_500


@pytest.mark.parametrize("name", CLASSES)
def test_each_period_has_its_price_and_each_class_its_charges(tripped, name):
    totals = settled(tripped, f"{name}.n-1").totals
    assert (totals["replacement"], totals["fit"]) == pytest.approx(CLASSES[name][2:], abs=100)


def test_a_restart_that_waits_for_the_plan_is_paid_when_it_comes(tripped):
    assert 900_000 <= settled(tripped, "later.n-1").totals["restart"] < 1_005_000


def test_fit_special_rule_2_has_two_payees(tripped):
    statement = settled(tripped, "fit.n-1")
    holder, owner = statement.invoice.months[0].payments
    assert (holder.payee, owner.payee, owner.charges["restart"]) == ("contractor", "owner", 5000)
    assert holder.subtotal == pytest.approx(90_000 * 5 + 10_000, abs=50)
    assert owner.charges["fit"] == int(20 * statement.totals["settled_kwh"])


def test_there_is_no_premium_at_the_price_floor(tripped):
    totals = settled(tripped, "fip.n-1").totals
    assert (totals["premium"], totals["replacement"] > 0) == (0, True)


def test_planned_work_is_known_in_a_journal_whose_contract_cannot_say_so(shirei, tmp_path):
    assert shirei("run", variant(tmp_path, "outage"), "--out", tmp_path).status == 0
    assert read_contract(tmp_path / "contracts/aggregator.toml").outages[0].planned
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as journal, journal:
        journal.execute("DROP TRIGGER no_update")
        older = "json_remove(data, '$.says_if_planned', '$.contract.outages[0].planned')"
        journal.execute(f"UPDATE facts SET data = {older} WHERE kind = 'contracted'")
    with JournalReader(tmp_path / "journal.sqlite") as reader:
        statement = statement_of(reader, "aggregator")
    assert statement.totals["shortfall_rebate"] == 0
    assert sum(fee.amount for fee in statement.fees if fee.amount < 0) == -Fraction(3 * 3_600_000, 121)
