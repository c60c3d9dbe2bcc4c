"""Who caused what, from journals that are written here. A generator plans 1,000 kW from 10:00 to 13:00."""

from decimal import Decimal

import pytest
from pydantic import TypeAdapter

from gateway.clock import run_virtual
from gateway.journal import Journal, JournalReader
from gateway.line.facts import DirectiveAnswered
from gateway.orders import OrderCancelled
from market.settlement import Contract
from market.settlement.dengen2.journal import with_record
from market.settlement.record import Record, Tripped
from shirei.accounting.assessment import call_contract
from shirei.accounting.facts import Contracted, Declared, Planned
from shirei.accounting.meter_log import meter_log
from shirei.accounting.statements import statement_of
from tests.shirei.test_meter_log import DAY, hour, order, power, series

PRICES = {"from": "2026-04-01", "bands": [{"from_kw": 0, "v1": 10, "v2": 8}]}
UNIT = {"resource": "generator", "rated_kw": 3000}
DENGEN_1 = {"product": "dengen-1-prime", "contract_kw": 1000, "capacity_price": 4800, "price_cap": 30}
DENGEN_1 |= UNIT | {"prices": [PRICES], "imbalance_price": 20}
DENGEN_2 = UNIT | {"product": "dengen-2", "prices": [PRICES | {"starts": [{"v3": 1000}]}]}


def contract(keys):
    return TypeAdapter(Contract).validate_python(keys)


def told(at, directive, kw=None):
    same = {"resource": "a", "sequence": round(at * 60), "outcome": "accepted"}
    return [DirectiveAnswered(at=hour(at), order=directive, kw=kw, **same)]


@pytest.fixture
def played(tmp_path):
    def play(keys, kws, *told):
        facts = [
            Declared(at=DAY, resource="a", quantity="output", emulated=False),
            Contracted.of(DAY, "a", contract(keys)),
            series(Planned, 10, 13, 500),
            *(power(10 + n / 2, 10.5 + n / 2, kw, "output") for n, kw in enumerate(kws)),
            *(fact for each in told for fact in each),
        ]

        async def write(clock):
            async with Journal(tmp_path / "journal.sqlite", clock) as journal:
                journal.append(*sorted(facts, key=lambda fact: fact.at))

        run_virtual(write, DAY)
        with JournalReader(tmp_path / "journal.sqlite") as reader:
            return meter_log(reader, "a"), statement_of(reader, "a")

    return play


@pytest.mark.parametrize(
    ("facts", "v3"),
    [
        ([], 0),
        (order(10.5, 11.5, 0, signal="setpoint"), 1000),
        (order(10.5, 11.5, 1, signal="setpoint"), 0),
        (order(10.5, 11.5, -1000), 1000),
        (order(10.5, 11.5, -999), 0),
        (order(10.5, 11.5, -1000, "rejected"), 0),
        (told(10.5, "stop") + told(11.5, "plan"), 1000),
        (told(10.5, "setpoint", 400) + told(11.5, "plan"), 0),
        (told(11.25, "start"), 1000),
    ],
)
def test_a_start_is_paid_only_if_the_tso_stopped_or_started_the_unit(played, facts, v3):
    assert played(DENGEN_2, [1000, 0, 0, 1000, 1000, 1000], facts)[1].totals["v3"] == v3


@pytest.mark.parametrize(
    ("answer", "directive", "kws", "commands"),
    [
        ("accepted", ("setpoint", 1400), [1400, 1400], [("up", 1000), ("up", 400), ("up", 400)]),
        ("accepted", ("stop",), [0, 0], [("up", 1000), ("down", 1000), ("down", 1000)]),
        # It took the directive, and went on with the call.
        ("accepted", ("stop",), [2000, 0], [("up", 1000), ("up", 1000), ("down", 1000)]),
        ("accepted", ("start",), [2000, 1600], [("up", 1000), ("up", 1000), ("up", 600)]),
        ("rejected", ("setpoint", 1000), [1000, 1000], [("up", 1000), ("up", 1000), (None, 0)]),
        ("rejected", ("setpoint", 999), [999, 999], [("up", 1000), ("down", 1), ("down", 1)]),
    ],
)
def test_which_of_a_call_and_a_directive_is_the_command(played, answer, directive, kws, commands):
    log, _ = played(DENGEN_1, [2000, *kws], order(10, 11, 1000, answer), told(10.5, *directive))
    assert [(row.command, row.command_kw) for row in log.rows] == commands


@pytest.mark.parametrize(
    ("kw", "cancelled", "warned"), [(1000, 11, False), (1001, 11, True), (1001, 10, False)]
)
def test_only_an_order_that_stood_beyond_the_contract_is_warned_of(played, kw, cancelled, warned):
    cancel = OrderCancelled(at=hour(cancelled), resource="a", id="10", revision=1)
    log, _ = played(DENGEN_1, [2000] * 4, order(10, 12, kw), [cancel])
    assert any("beyond the contract" in warning for warning in log.warnings) == warned


def test_a_trip_at_the_moment_of_a_start_does_not_take_its_v3(tmp_path):
    unit = contract(DENGEN_2 | {"stops": [{"off_line_at": hour(9), "on_line_at": hour(10)}]})
    trip = Tripped(hour(10), True, hour(11), hour(11))
    record = Record(tmp_path, hour(12), {}, {}, {}, [], [], [], [], [], [trip], [])
    assert [stop.cause for stop in with_record(unit, record).stops] == [None, "n-1"]


def test_a_generators_reported_delivery_is_added_to_its_plan(played):
    log, statement = played(
        DENGEN_2, [], [power(10, 10.5, 600, "delivery"), power(10.5, 11, -200, "delivery")]
    )
    assert [(row.actual_kwh, log.upward_kwh(row)) for row in log.rows] == [(800, 300), (400, Decimal(-100))]
    assert (statement.totals["v1"], statement.totals["v2"]) == (3000, -800)


def test_a_stopped_plant_is_excused_until_a_slot_is_back_at_90_percent_of_its_plan(played):
    facts = told(10, "stop"), told(10.5, "plan"), order(11, 13, 1000)
    _, statement = played(DENGEN_1, [0, 0, 898, 900, 1000, 1000], *facts)
    assert [line.amount for line in statement.lines if line.charge == "shortfall_rebate"] == [
        0,
        0,
        *[-150_000] * 2,
    ]


def test_the_latest_contract_is_the_one_that_is_assessed(played, tmp_path):
    played(DENGEN_1, [1000], [Contracted.of(hour(1), "a", contract(DENGEN_1 | {"contract_kw": 2000}))])
    with JournalReader(tmp_path / "journal.sqlite") as reader:
        assert call_contract(reader, "a").contract_kw == 2000


def test_a_slot_at_the_plan_before_the_stop_does_not_end_its_excuse(played):
    facts = told(10.5, "stop"), told(11, "plan"), order(11.5, 12.5, 1000)
    assert played(DENGEN_1, [1000, 0, 0, 0, 0], *facts)[1].totals["shortfall_rebate"] == 0
