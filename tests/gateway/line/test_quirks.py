"""The line against controllers that were not built for it. Each quirk works, or names its setting."""

import asyncio
from contextlib import AsyncExitStack
from datetime import datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest
import tomli_w

from conformance.line.suite import SUITE, examine
from conformance.line.terms import Terms
from conformance.runner import perform
from conformance.suite import Options
from gateway.clock import run_virtual
from gateway.facts import LinkChanged, Reading, WireMessage
from gateway.journal import Journal
from gateway.line.centre import LineCentre, LineSetup
from gateway.line.facts import DirectiveAnswered, DirectiveGiven, SettingAdvised
from gateway.line.limits import Limits
from gateway.line.register_map import LineMap
from gateway.orders import OrderBook
from groundwork.instants import JST
from shirei.scenario.gateway import GatewayOptions, Opening, open_gateway
from shirei.scenario.model import read_scenario
from tests.gateway.modbus.device import OUTPUT, SETPOINT, Device

START = datetime(2026, 7, 21, 9, tzinfo=JST)
ENABLE = {"table": "holding", "address": 101, "writable": True}
ORDER = {"table": "holding", "address": 102, "writable": True}
SWAPPED = {"address": 230, "type": "float32", "word_order": "little"}


def line_map(points=None, **keys):
    return LineMap.model_validate(
        {**keys, "points": {"setpoint_kw": SETPOINT, "output_kw": OUTPUT} | (points or {})}
    )


def run(folder, device, *maps, order=7000, seconds=90, past=()):
    """One order at 5 s to the plant of each map, all of them at the device's address."""

    async def main(clock):
        async with device, Journal(folder / "j.sqlite", clock) as journal:
            journal.append(*past)
            await journal.commit()
            async with AsyncExitStack() as stack:
                lines, shared = [], {}
                for number, each in enumerate(maps or [line_map()]):
                    limits = Limits(Decimal(4000), Decimal(10_000), may_stop=True)
                    setup = LineSetup(
                        f"u{number}", [device.address], each, None, limits=limits, connections=shared
                    )
                    lines.append(
                        await stack.enter_async_context(LineCentre(setup, journal, OrderBook(), clock))
                    )
                await asyncio.sleep(5)
                for line in lines:
                    if isinstance(order, str):
                        await line.send_order(order, by="desk")
                    elif order:
                        await line.send_setpoint(Decimal(order), by="desk")
                await clock.sleep_until(START + timedelta(seconds=seconds + 2.5))
            await journal.commit()
            facts = journal.reader.facts
            return SimpleNamespace(
                answers=list(facts(DirectiveAnswered)),
                kw=[fact.value for fact in facts(Reading)],
                downs=[fact.reason for fact in facts(LinkChanged) if fact.route and not fact.up],
                advice=" ".join(fact.advice for fact in facts(SettingAdvised)),
                setbacks=[
                    fact.summary for fact in facts(WireMessage) if fact.name in ("exception", "no answer")
                ],
            )

    return run_virtual(main, START)


def once(function, number, mishap):
    return lambda *request: mishap if request == (function, number) else None


def ignores_16(function, _):
    return "lose" if function == 16 else None


WORKING = {
    "function 16 ignored": ({"mishap": ignores_16}, {"write_function": 6}),
    "only function 6": ({"functions": (4, 6)}, {}),
    "only function 16": ({"functions": (4, 16)}, {}),
    "busy writing": ({"mishap": lambda function, number: 6 if function == 16 and number < 4 else None}, {}),
    "busy reading": ({"mishap": once(4, 5, 6)}, {}),
    "a write that is acknowledged first": ({"mishap": once(16, 1, 5), "holding": {100: 700, 101: 0}}, {}),
    "a gateway that lost a poll": ({"mishap": once(4, 5, 11)}, {}),
    "a lost poll": ({"mishap": once(4, 5, "lose")}, {}),
    "a lost setpoint": ({"mishap": once(16, 1, "lose")}, {}),
    "a late answer": ({"mishap": once(4, 5, 1.6)}, {}),
    "a late answer in RTU": ({"mishap": once(4, 5, 1.6), "rtu": True}, {"framing": "rtu"}),
    "a closed connection": ({"mishap": once(4, 5, "close"), "one_connection": True}, {}),
    "unit 0": ({"units": (0,)}, {"unit_id": 0}),
    "RTU": ({"rtu": True, "functions": (4, 6)}, {"framing": "rtu"}),
    "time to settle": ({"settle_seconds": 3}, {"connect_pause_seconds": 3}),
    "time to rest": ({"gap_seconds": 1.5}, {"request_pause_seconds": 1.5}),
    "enable": ({"needs_enable": True}, {"points": {"enable": ENABLE}}),
    "a timer": ({"revert_seconds": 30}, {"resend_seconds": 10}),
    "bytes": (
        {},
        {
            "byte_order": "little",
            "points": {"output_kw": SWAPPED, "setpoint_kw": SETPOINT | {"byte_order": "big"}},
        },
    ),
    "a coil": ({}, {"points": {"on_line": {"table": "coil", "address": 0}}}),
    "own echo": ({}, {"points": {"setpoint_echo_kw": SETPOINT | {"writable": False}}}),
    "Modicon": (
        {},
        {
            "numbering": "modicon",
            "points": {
                "setpoint_kw": {"address": 40101, "scale": 10, "writable": True},
                "output_kw": OUTPUT | {"address": 300201},
                "on_line": {"address": 10001},
            },
        },
    ),
    "short reads": (
        {"most_registers": 2, "inputs": {202: 1}},
        {"most_registers": 2, "points": {"on_line": {"address": 202}}},
    ),
}


@pytest.mark.parametrize("quirk", WORKING)
def test_it_costs_no_order_and_no_poll(tmp_path, quirk):
    ways, keys = WORKING[quirk]
    seen = run(tmp_path, Device(**ways), line_map(**keys))
    assert [answer.taken for answer in seen.answers] == [True]
    assert (len(seen.kw), seen.kw[-1], seen.downs) == (19, 7000, [])
    assert bool(seen.advice) == (quirk == "a lost setpoint")  # which came straight after a poll


NAMED = {
    'framing = "rtu"': ({"rtu": True}, {}),
    'framing = "tcp"': ({}, {"framing": "rtu"}),
    "unit 1 has never answered: check unit_id": ({"units": (255,)}, {}),
    "needs time, set connect_pause_seconds": ({"settle_seconds": 0.5}, {}),
    "connect_pause_seconds": ({"settle_seconds": 3}, {}),
    "set request_pause_seconds": ({"gap_seconds": 0.3}, {}),
    "add the point `enable`": ({"needs_enable": True}, {}),
    "set resend_seconds": ({"revert_seconds": 30}, {}),
    'byte_order = "little" would give 6,000': ({}, {"points": {"output_kw": SWAPPED}}),
    'word_order = "big" would give 6,000': ({}, {"points": {"output_kw": OUTPUT | {"word_order": "little"}}}),
    "scale = 1 would give 6,000": ({}, {"points": {"output_kw": OUTPUT | {"scale": 1000}}}),
    'input address 200 on the wire, set numbering = "modicon"': (
        {},
        {"points": {"output_kw": OUTPUT | {"address": 30201}}},
    ),
    'holding address 100 on the wire, set numbering = "modicon"': (
        {},
        {"points": {"setpoint_kw": SETPOINT | {"address": 40101}}},
    ),
    "moved away from 7,000 kW; check the type, the scale": (
        {},
        {"points": {"setpoint_kw": SETPOINT | {"scale": 100}}},
    ),
    "no valid value for output_kw": (
        {"inputs": {220: 0x7FC0, 221: 0}},
        {"points": {"output_kw": {"address": 220, "type": "float32"}}},
    ),
    "answers come late: raise timeout_seconds": ({"mishap": lambda *_: 1.4}, {}),
    "a slow device needs a longer time-out": ({"mishap": lambda *_: 5.0}, {}),
    "do not carry the request's transaction id": ({"transaction": b"\0\0"}, {}),
    "if it takes only 6, set write_function = 6": ({"mishap": ignores_16}, {}),
    'numbering = "from-1"': ({}, {"points": {"output_kw": OUTPUT | {"address": 201}}}),
    "set most_registers": (
        {"most_registers": 2, "inputs": {202: 1}},
        {"points": {"on_line": {"address": 202}}},
    ),
    "write_function = 6": ({"functions": (4, 6)}, {"points": {"setpoint_kw": SETPOINT | {"type": "uint32"}}}),
    "on_line holds 3, which its codes do not list": (
        {"inputs": {0: 3}},
        {"points": {"on_line": {"address": 0, "codes": {"on": 2, "off": 1}}}},
    ),
}


@pytest.mark.parametrize("advice", NAMED)
def test_its_setting_is_named(tmp_path, advice):
    ways, keys = NAMED[advice]
    seen = run(tmp_path, Device(**ways), line_map(**keys))
    assert advice in " ".join([seen.advice, *seen.downs, *(answer.describe() for answer in seen.answers)])


def test_a_refusal_keeps_its_code_and_registers(tmp_path):
    seen = run(tmp_path, device := Device(mishap=once(16, 1, 3)))
    cause = f"Modbus exception 3 (illegal value) from {device.address} for holding register 100"
    assert (seen.answers[0].outcome, seen.answers[0].cause, seen.setbacks) == ("refused", cause, [cause])
    assert "Modbus例外 3" in seen.answers[0].describe().ja


def test_half_a_value_is_written_only_where_the_map_says_so(tmp_path):
    points = {"setpoint_kw": SETPOINT | {"type": "uint32", "word_order": "little"}}
    run(tmp_path, device := Device(functions=(4, 6)), line_map(points))
    assert device.writes == []
    (tmp_path / "next").mkdir()
    run(tmp_path / "next", device := Device(functions=(4, 6)), line_map(points, write_function=6))
    assert device.writes == [(100, 700), (101, 0)]


@pytest.mark.parametrize("own", [False, True])
def test_two_resources_share_the_one_connection(tmp_path, own):
    maps = (
        line_map(),
        line_map({"output_kw": OUTPUT | {"unit_id": 3}}, unit_id=2, share_connection=False if own else None),
    )
    seen = run(tmp_path, device := Device(one_connection=True), *maps)
    assert set(device.requests) == {(1, 4), (1, 16)} | (set() if own else {(3, 4), (2, 16)})
    assert ["another client" in reason for reason in seen.downs] == [True] * own


@pytest.mark.parametrize(
    ("keys", "order", "writes"),
    [
        ({}, 7000, [(100, 700), (101, 802), (100, 700)]),
        ({"enable_first": True}, 7000, [(101, 802), (100, 700)]),
        ({}, "plan", [(101, 803)]),
    ],
)
def test_the_enable_register(tmp_path, keys, order, writes):
    enable = ENABLE | {"codes": {"on": 802, "off": 803}}
    run(tmp_path, device := Device(), line_map({"enable": enable}, **keys), order=order)
    assert device.writes == writes


def test_a_refused_setpoint_enables_nothing(tmp_path):
    run(tmp_path, device := Device(mishap=once(16, 1, 3)), line_map({"enable": ENABLE}))
    assert device.writes == []


@pytest.mark.parametrize(
    ("mishap", "outcome"),
    [
        (once(16, 1, "mute"), "unanswered"),
        (once(16, 1, 6), "written"),
        (lambda function, number: "lose" if function == 4 and number in (3, 4) else None, "written"),
    ],
)
def test_a_start_with_no_sequence_number_is_never_written_twice(tmp_path, mishap, outcome):
    order = ORDER | {"codes": {"start": 0xCF, "stop": 0xCE}}
    seen = run(tmp_path, device := Device(mishap=mishap), line_map({"order": order}), order="start")
    assert (device.writes, [answer.outcome for answer in seen.answers]) == ([(102, 0xCF)], [outcome])


def test_nor_is_it_after_a_restart(tmp_path):
    past = [DirectiveGiven(at=START, resource="u0", sequence=1, order="start", by="desk")]
    seen = run(tmp_path, device := Device(), line_map({"order": ORDER}), order=None, past=past)
    assert device.writes == []
    assert "not sent twice" in seen.answers[0].cause


def examined(device, register_map, select, max_kw=10_000):
    async def session(run):
        async with device:
            await examine(
                run, Terms("gt", 10_000, 4000, max_kw), register_map, [device.address], None, "unit"
            )

    result = perform(SUITE, session, Options(select=select), virtual_start=START).result()
    return {case.verdict for case in result.cases}, {detail.name: detail.value for detail in result.details}


@pytest.mark.parametrize(
    ("ways", "max_kw", "left", "said"),
    [
        ({}, 10_000, 1000, "set back to 10,000 kW"),
        ({}, 9000, 900, "do not allow the 10,000 kW"),
        ({"write_only": True}, 10_000, 600, "not known"),
    ],
)
def test_the_tester_puts_back_the_setpoint_that_it_found(ways, max_kw, left, said):
    device = Device(most_kw=6000, holding={100: 1000, 101: 0}, **ways)
    _, details = examined(device, line_map(), ["telemetry.output"], max_kw)
    assert (len(device.writes), device.holding[100]) == (2, left)
    assert said in details["Afterwards"]


def test_the_tester_resends_and_switches_remote_control_off_again():
    device = Device(revert_seconds=8, needs_enable=True)
    verdicts, details = examined(device, line_map({"enable": ENABLE}, resend_seconds=3), ["ramp.up"])
    assert (verdicts, device.holding[101], details.get("Advice on the map")) == ({"pass"}, 0, None)


def test_resending_does_not_hide_a_plant_that_falls_back_without_a_line():
    assert examined(Device(revert_seconds=30), line_map(resend_seconds=10), ["route.hold"])[0] == {"fail"}


def test_the_tester_names_resending():
    verdicts, details = examined(Device(revert_seconds=30), line_map(), ["ramp.up"])
    assert verdicts == {"inconclusive"}
    assert "resend_seconds" in details["Advice on the map"]


def test_advice_from_the_first_read_reaches_whoever_follows_the_run(tmp_path, fresh_certs):
    """It is in the journal before the run has been announced."""
    heard = []

    async def main(clock):
        async with Device() as device:
            plant = {"name": "u", "link": "line", "plain": True, "routes": [str(device.address)]}
            plant |= {"map": "map.toml", "min_kw": 4000, "max_kw": 10_000}
            points = {"setpoint_kw": SETPOINT, "output_kw": SWAPPED}
            (tmp_path / "map.toml").write_text(tomli_w.dumps({"points": points}))
            times = {"start": START, "end": START + timedelta(minutes=1)}
            (tmp_path / "s.toml").write_text(tomli_w.dumps({**times, "resources": [plant]}))
            options, opening = GatewayOptions(tmp_path, fresh_certs, confirmed=True), Opening()
            async with open_gateway(
                read_scenario(tmp_path / "s.toml"), options, clock, opening=opening
            ) as bed:
                await asyncio.sleep(2)
                await bed.journal.commit()
                opening.hand_over(lambda _, fact: heard.append(fact))
                await asyncio.sleep(10)

    run_virtual(main, START)
    [advised] = [fact for fact in heard if isinstance(fact, SettingAdvised)]
    assert 'byte_order = "little"' in advised.advice
    assert heard[-1].at > START + timedelta(seconds=2)
