import json

import pytest

from conformance.runner import perform
from conformance.suite import Options
from conformance.trip.bench import Target
from conformance.trip.suite import SUITE, VIRTUAL_START, judge, judge_emulated
from emulators.renewables import Biomass, RenewablePlant
from emulators.trip.device import FAULTS, EmulatedController
from gateway.modbus import LinkDown, ModbusClient
from gateway.trip.controller import Controller
from gateway.trip.messages import Action, Command, controller_map

CAUGHT_BY = {
    "acts-twice": "trip.once,trip.route-cut",
    "admits-anybody": "link.certificate",
    "dead-route": "link.routes",
    "forgets-latch": "restart.latched",
    "frozen-clock": "link.clock",
    "ignores-curtailment": "limit.curtail",
    "ignores-expiry": "trip.stale",
    "ignores-release": "latch.release",
    "ignores-work-limit": "limit.work",
    "misreports-output": "trip.reports",
    "needs-both-routes": "trip.route-cut",
    "refuses-second-copy": "trip.once",
    "resets-itself": "latch.holds",
    "slow": "trip.opens,latency.hops",
    "stuck-breaker": "trip.opens,latency.hops",
    "takes-old-sequence": "trip.repeated",
    "trips-on-link-loss": "link.loss",
    "trips-on-nonsense": "trip.nonsense",
    "trips-on-restart": "restart.quiet",
    "trips-on-test": "link.test-signal",
}


def test_every_case_is_proved_by_a_fault():
    assert set(CAUGHT_BY) == set(FAULTS)
    assert set(",".join(CAUGHT_BY.values()).split(",")) == {case.id for case in SUITE.cases}


@pytest.mark.proof
@pytest.mark.parametrize(("fault", "cases"), CAUGHT_BY.items())
def test_a_faulty_controller_fails_its_case(fault, cases):
    def main(run):
        return judge_emulated(run, Target("", (), None, trips=3), fault)

    result = perform(SUITE, main, Options(select=[cases]), virtual_start=VIRTUAL_START).result()
    assert {case.id: case.verdict for case in result.cases} == dict.fromkeys(cases.split(","), "fail")
    assert result.exit_status == 1


def test_the_bundled_controller_passes_with_a_thousand_trips_timed(shirei, tmp_path):
    ran = shirei("test", "trip", "--emulated", "--strict", "--out", tmp_path, "--json")
    cases = json.loads(ran.out)["cases"]
    assert (ran.status, {case["verdict"] for case in cases}) == (0, {"pass"})
    figures = {each["name"]: each["value"] for each in cases[-1]["measurements"]}
    assert (figures["Trips"], len(figures), len(cases[-1]["charts"][0]["series"])) == (1000, 16, 5)
    assert min(figures.values()) > 0


def as_if_real(select, *, latched=False):
    devices = []

    async def main(run):
        plant = RenewablePlant(Biomass(rated_kw=9000, restart_minutes=0), run.clock.now())
        async with EmulatedController(plant, run.clock, controller_map(), None, ports=[0]) as device:
            devices.append(device)
            if latched:
                device.controller.command(Command(1, Action.TRIP, 0, 2**60, 0), run.clock.now())
            await judge(run, Target("unit-1", device.addresses, None, trips=5), confirmed="trip" in select)

    result = perform(SUITE, main, Options(select=[select]), virtual_start=VIRTUAL_START).result()
    return result, devices[0].controller.memory


def test_unconfirmed_a_real_controller_gets_only_test_signals():
    result, memory = as_if_real("link,latency")
    assert (result.counts["pass"], result.counts["not_applicable"], memory.operations) == (4, 2, 0)


def test_a_real_controller_is_left_released_and_a_restart_needs_an_operator():
    result, memory = as_if_real("trip.opens,restart.latched")
    assert [case.verdict for case in result.cases] == ["pass", "inconclusive"]
    assert (memory.operations, memory.latch) == (2, 0)


def test_somebody_elses_trip_is_not_released():
    result, memory = as_if_real("trip", latched=True)
    assert (result.exit_status, memory.latch) == (2, 1)
    assert "already latched" in result.stopped


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--route", "127.0.0.1:1", "--plain"], "--confirm-real-devices"),
        (["--route", "127.0.0.1:1"], "--certs"),
        (["--route", "nowhere", "--plain"], "not HOST:PORT"),
        ([], "--route"),
        (["--emulated", "--fault", "sleepy"], "There is no fault 'sleepy'"),
        (["--emulated", "--route", "127.0.0.1:1"], "--emulated"),
        (["--emulated", "--confirm-seconds", "nan"], "--confirm-seconds"),
    ],
)
def test_bad_options_are_refused_before_anything_is_sent(shirei, tmp_path, arguments, words):
    ran = shirei("test", "trip", "--out", tmp_path, *arguments)
    assert ran.status == 2
    assert words in ran.err


def judged(select, monkeypatch, **patches):
    for name, patch in patches.items():
        monkeypatch.setattr(Controller, name, patch)
    return as_if_real(select)[0].cases[-1].verdict


@pytest.mark.parametrize(("ms", "verdict"), [(490, "pass"), (510, "fail")])
def test_a_breaker_near_the_limit_is_timed_closely(monkeypatch, ms, verdict):
    def late(self, now, status=Controller.status):
        true = status(self, now)
        return true._replace(breaker_closed=true.breaker_closed or true.clock_ms - true.latched_ms < ms)

    assert judged("trip.opens", monkeypatch, status=late) == verdict


def test_a_meter_with_a_small_offset_passes_just_after_a_restart(monkeypatch):
    def offset(self, now, status=Controller.status):
        true = status(self, now)
        return true._replace(output_kw=true.output_kw + 20)

    assert judged("trip.opens,trip.reports", monkeypatch, status=offset) == "pass"


@pytest.mark.parametrize("case", ["trip.stale", "trip.nonsense"])
def test_a_command_that_never_arrived_proves_nothing(monkeypatch, case):
    async def lost(*_):
        raise LinkDown("cut")

    monkeypatch.setattr(ModbusClient, "write", lost)
    assert judged(case, monkeypatch) == "inconclusive"
