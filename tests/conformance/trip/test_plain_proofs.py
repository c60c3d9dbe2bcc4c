"""The tester with controllers that have only a trip coil or register, and a breaker contact."""

import asyncio

import pytest

from conformance.runner import perform
from conformance.suite import Options
from conformance.trip.bench import Target
from conformance.trip.suite import SUITE, VIRTUAL_START, judge, judge_emulated
from tests.gateway.modbus.device import Device
from tests.gateway.trip.plain import COIL, METERED, REGISTER, saved, wired

pytestmark = pytest.mark.proof

PULSE = COIL.replace("writable = true", "writable = true, codes = { on = 1 }")


@pytest.fixture
def judged(tmp_path):
    """The result, and whatever the tester said beside it."""

    def play(device, select, text=COIL, restart=lambda: None):
        said = []

        async def operate(*_):
            restart()

        async def main(run):
            run.operator, run.say = operate, said.append
            async with device:
                routes, register_map = [device.address] * 2, saved(tmp_path, text)
                await judge(
                    run, Target("unit", routes, None, register_map, restart_seconds=5), confirmed=True
                )

        result = perform(SUITE, main, Options(select=select), virtual_start=VIRTUAL_START).result()
        return result, " ".join(said)

    return play


def locking_out(pulse_seconds):
    """Its coil clears itself, and its breaker stays open until somebody resets it on site."""
    device = Device()

    def on_write():
        if device.coils[0]:
            device.discrete[0] = 0
            asyncio.get_running_loop().call_later(pulse_seconds, device.coils.update, {0: 0})

    device.on_write = on_write
    return device


@pytest.mark.parametrize(
    ("text", "ways"), [(COIL, {}), (COIL, {"write_only": True}), (REGISTER, {"functions": (2, 3, 6)})]
)
def test_it_says_what_does_not_apply_and_what_is_lost(judged, text, ways):
    result, said = judged(device := wired(**ways), [], text)
    applied = {case.id: case.verdict for case in result.cases if case.verdict != "not_applicable"}
    cases = "link.loss trip.opens trip.route-cut latch.holds latch.release restart.quiet restart.latched"
    assert applied == dict.fromkeys(cases.split(), "pass")
    assert "rated output is assumed" in result.details[-1].value
    assert (device.discrete[0], "may still be tripped" in said) == (1, False)


@pytest.mark.parametrize(
    ("fault", "case"),
    [
        ("admits-anybody", "link.certificate"),
        ("trips-on-link-loss", "link.loss"),
        ("stuck-breaker", "trip.opens"),
        ("misreports-output", "trip.reports"),
        ("dead-route", "trip.route-cut"),
        ("resets-itself", "latch.holds"),
        ("ignores-release", "latch.release"),
        ("trips-on-restart", "restart.quiet"),
        ("forgets-latch", "restart.latched"),
        ("slow", "latency.hops"),
    ],
)
def test_each_case_that_applies_can_fail(tmp_path, fault, case):
    def verdict(fault):
        target = Target("", (), None, saved(tmp_path, METERED), trips=3)
        select = Options(select=["latch.release", case] if case == "restart.quiet" else [case])
        played = perform(
            SUITE, lambda run: judge_emulated(run, target, fault), select, virtual_start=VIRTUAL_START
        )
        return played.result().case(case).verdict

    assert (verdict(None), verdict(fault)) == ("pass", "fail")


@pytest.mark.parametrize(
    ("case", "text", "pulse_seconds", "verdict"),
    [
        ("latch.holds", COIL, 2, "inconclusive"),
        ("latch.holds", PULSE, 2, "pass"),
        ("latch.release", COIL, 0, "inconclusive"),
        ("latch.release", PULSE, 0, "not_applicable"),
    ],
)
def test_a_coil_that_clears_itself_proves_no_latch_and_no_release(judged, case, text, pulse_seconds, verdict):
    result, _ = judged(locking_out(pulse_seconds), [case], text)
    assert result.case(case).verdict == verdict


def test_a_plant_that_cannot_be_released_is_said_to_be_left_tripped(judged):
    result, said = judged(locking_out(0), ["trip.opens"], PULSE)
    assert (result.exit_status, "may still be tripped" in said) == (0, True)


def test_a_coil_that_a_restart_clears_does_not_pass_because_the_plant_is_slow(judged):
    device = wired()
    result, _ = judged(device, ["restart.latched"], restart=lambda: device.coils.update({0: 0}))
    assert result.case("restart.latched").verdict == "inconclusive"


def test_the_coil_is_cleared_after_a_trip_that_had_no_answer_and_no_effect(judged):
    device = Device(mishap=lambda function, number: "mute" if (function, number) == (5, 1) else None)
    result, _ = judged(device, ["trip.opens"])
    assert (result.case("trip.opens").verdict, device.writes) == ("fail", [(0, 1), (0, 0)])


def test_a_contact_that_closes_when_the_breaker_opens_gets_its_setting(judged):
    def verdict_and_hint(text):
        device = Device(discrete={0: 0})
        device.on_write = lambda: device.discrete.update(device.coils)
        result, said = judged(device, ["trip.opens"], text)
        return result.case("trip.opens").verdict, "codes = { on = 0 }" in said

    assert verdict_and_hint(COIL) == ("inconclusive", True)
    assert verdict_and_hint(COIL.replace("address = 0 }", "address = 0, codes = { on = 0 } }")) == (
        "pass",
        False,
    )
